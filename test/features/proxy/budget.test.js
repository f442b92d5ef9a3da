import assert from "node:assert/strict";
import { connect } from "node:net";
import { test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { Router } from "martlet";
import { proxy } from "martlet/proxy";
import { deferred, serve } from "../../support/serve.js";
import { agentFor, forEachUpstream } from "../../support/upstreams.js";

const KIB = 1024;
const chunk = Buffer.alloc(64 * KIB);

function pour(stream) {
  while (stream.write(chunk));
  stream.once("drain", () => pour(stream));
}

forEachUpstream((upstream, options) => {
  async function setUp(t, listener) {
    const target = await upstream(t, listener);
    const fastTransport = process.env.TEST_TRANSPORT !== "socket";
    const router = new Router().any("/*", proxy(target.url, { ...options, fastTransport }));
    const server = await serve(t, { router, capacity: { maxBufferedBytes: 1024 * KIB } });
    return {
      server,
      ask(head) {
        const socket = connect(server.port, "127.0.0.1").on("error", () => {});
        t.after(() => socket.destroy());
        socket.write(`${head}\r\nhost: a\r\n\r\n`);
        return socket;
      },
      async until(isMet) {
        while (!isMet(server.statistics().default.budget)) await delay(5, undefined, { signal: t.signal });
      },
    };
  }
  const timeout = 20_000;

  test("downloads that nobody reads are cut when the budget is full, and others are served", {
    timeout,
  }, async (t) => {
    const cut = deferred();
    const { server, ask, until } = await setUp(t, (req, res) =>
      req.url === "/small" ? res.writeHead(204).end() : pour(res.on("close", cut.resolve)),
    );
    const sockets = Array.from({ length: 32 }, () => ask("GET / HTTP/1.1"));
    await cut;
    assert.equal((await agentFor(t).request(`${server.url}/small`)).status, 204);
    for (const socket of sockets) socket.destroy();
    await until(({ bufferedBytes, refused }) => bufferedBytes === 0 && refused > 0);
    assert.deepEqual(
      [server.log.errors, server.log.entries.filter(({ level }) => level === "warn")],
      [[], []],
    );
  });

  test("what is kept to send an upload again is charged until the response begins", {
    timeout,
  }, async (t) => {
    const arrived = deferred();
    const { ask, until } = await setUp(t, (req, res) => req.resume().on("end", () => arrived.resolve(res)));
    ask(`PUT / HTTP/1.1\r\ncontent-length: ${32 * KIB}`).write(chunk.subarray(32 * KIB));
    const res = await arrived;
    await until(({ bufferedBytes }) => bufferedBytes === 32 * KIB);
    res.write("a");
    await until(({ bufferedBytes }) => bufferedBytes === 0);
  });

  test("uploads that the upstream does not read get a 503, which is not held against it", {
    timeout,
  }, async (t) => {
    const { server, ask } = await setUp(t, () => {});
    const answer = deferred();
    for (let i = 0; i < 48; i++)
      pour(ask("PUT / HTTP/1.1\r\ncontent-length: 1000000000").once("data", answer.resolve));
    assert.match(String(await answer), /^HTTP\/1.1 503/);
    assert.ok(!server.log.entries.some(({ message }) => /upstream/.test(message)));
  });
});

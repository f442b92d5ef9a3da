import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect as connectTcp, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { dial, splice } from "martlet/spi";
import { only } from "../server/support.js";
import { createAuthority } from "../support/certificates.js";
import { deferred, serve } from "../support/serve.js";

const fastTransport = process.env.TEST_TRANSPORT !== "socket";
const authority = await createAuthority();
const ca = authority.cert;
const host = "127.0.0.1";

const echo = only((transport) => ({
  onData: () => transport.write(transport.reader.readBytes(transport.reader.available)),
}));

/** Sends `bytes` and the end, and resolves to what came back, with the connection's context. */
async function roundTrip(options, bytes = "hello") {
  const closed = deferred();
  const { transport, context } = await dial({ ...options, fastTransport }, (transport, context) => {
    transport.write(bytes);
    transport.endWrite();
    return { transport, context, onData() {}, onDrain() {}, onClose: closed.resolve };
  });
  assert.equal(await closed, undefined);
  return { context, received: transport.reader.readBytes(transport.reader.available) };
}

async function listen(t, onSocket) {
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    t.after(() => socket.destroy());
    onSocket(socket.on("error", () => {}));
  }).listen(0, host);
  t.after(() => server.close());
  await once(server, "listening");
  return server.address().port;
}

test("dial reaches a server over TCP, a Unix socket and TLS, and loses no byte", async (t) => {
  const bytes = randomBytes(4 * 1024 * 1024);
  const path = join(tmpdir(), `martlet-dial-${process.pid}.sock`);
  const tls = { ...(await authority.issueServer()), ALPNProtocols: ["echo"] };
  const server = await serve(t, { ...echo, listeners: { unix: { ...echo, path }, tls: { ...echo, tls } } });
  const results = [
    await roundTrip({ host, port: server.port }, bytes),
    await roundTrip({ path }, bytes),
    await roundTrip({ host, port: server.listener("tls").port, tls: { ca, ALPNProtocols: ["echo"] } }, bytes),
  ];
  assert.ok(results.every(({ received }) => received.equals(bytes)));
  assert.deepEqual(
    results.map(({ context }) => [context.remoteAddress, context.tls?.alpn]),
    [
      [host, undefined],
      [undefined, undefined],
      [host, "echo"],
    ],
  );
});

test("a name that a certificate has only as its common name is refused, unless that is allowed", async (t) => {
  const server = await serve(t, {
    ...echo,
    tls: await authority.issueServer(["127.0.0.1"], { name: "legacy.test" }),
  });
  const options = (tls) => ({ host, port: server.port, tls: { ca, servername: "legacy.test", ...tls } });
  await assert.rejects(roundTrip(options()), {
    code: "ERR_TLS_CERT_ALTNAME_INVALID",
    message: /allowCommonName/,
  });
  assert.equal(String((await roundTrip(options({ allowCommonName: true }))).received), "hello");
  await assert.rejects(roundTrip(options({ allowCommonName: true, servername: "other.test" })), /other.test/);
});

test("the timeout and the signal cover the handshake", async (t) => {
  const controller = new AbortController();
  const silent = await listen(t, () => {});
  await assert.rejects(roundTrip({ host, port: silent, tls: {}, connectTimeoutMs: 30 }), {
    code: "ERR_CONNECT_TIMEOUT",
  });
  const port = await listen(t, (socket) => socket.once("data", () => controller.abort("enough")));
  for (let i = 0; i < 2; i++) {
    await assert.rejects(
      roundTrip({ host, port, tls: {}, signal: controller.signal }),
      (reason) => reason === "enough",
    );
  }
});

test("mistakes, a refusal and a connect that throws all reject with the cause", async (t) => {
  const server = await serve(t, echo);
  const { port } = server;
  await assert.rejects(dial({ port }), /takes options and a function/);
  await assert.rejects(roundTrip({ host }), /"port" or "path" is needed/);
  await assert.rejects(
    dial({ host, port }, () => assert.fail("broken")),
    /broken/,
  );
  await assert.rejects(
    dial({ host, port }, async () => ({ onData() {} })),
    /cannot be async/,
  );
  await server.stop();
  await assert.rejects(roundTrip({ host, port }), { code: "ECONNREFUSED" });
});

/** A server that splices each connection to `port`. `ends` gets both transports. */
function relayTo(t, port, ends = []) {
  return serve(
    t,
    only((transport) => {
      transport.pause();
      dial({ host, port, fastTransport }, (upstream) => {
        ends.push(transport, upstream);
        return splice(upstream, transport);
      });
      return { onData() {} };
    }),
  );
}

test("a splice carries both directions, and passes a half-close on", async (t) => {
  const bytes = randomBytes(4 * 1024 * 1024);
  const port = await listen(t, (socket) => {
    const chunks = [];
    socket.on("data", (chunk) => chunks.push(chunk)).on("end", () => socket.end(Buffer.concat(chunks)));
  });
  const relay = await relayTo(t, port);
  assert.ok((await roundTrip({ host, port: relay.port }, bytes)).received.equals(bytes));
  assert.deepEqual(Object.keys(relay.statistics().default.protocols), ["test"]);
});

test("a splice holds a sender back while the other peer does not read, and passes a reset on", async (t) => {
  const [ends, upstream] = [[], deferred()];
  const relay = await relayTo(t, await listen(t, upstream.resolve), ends);
  const client = connectTcp(relay.port, host);
  const failed = once(client, "error");
  const chunk = Buffer.alloc(1024 * 1024);
  const write = () => new Promise((resolve) => client.write(chunk, () => resolve(true)));
  while (await Promise.race([write(), new Promise((resolve) => setTimeout(resolve, 150))])) {
    assert.ok(ends.every((end) => end.bufferedBytes + end.reader.available < 2 * chunk.length));
  }
  (await upstream).resetAndDestroy();
  assert.match((await failed)[0].code, /ECONNRESET|EPIPE/);
});

test("a splice with an end that is already closed closes the other", async (t) => {
  const closed = deferred();
  const port = await listen(t, (socket) => socket.resume().on("close", closed.resolve));
  const open = () => dial({ host, port, fastTransport }, (transport) => ({ transport, onData() {} }));
  const [gone, alive] = [await open(), await open()];
  gone.transport.destroy();
  splice(alive.transport, gone.transport);
  assert.equal(await closed, true);
});

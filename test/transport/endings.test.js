// No way in which a connection ends may lose bytes, or make a part look like the whole.
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { Duplex } from "node:stream";
import { test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { connect as connectTls } from "node:tls";
import { Router } from "martlet";
import { dial, splice } from "martlet/spi";
import { only } from "../server/support.js";
import { createAuthority } from "../support/certificates.js";
import { deferred, serve } from "../support/serve.js";
import { listening } from "../support/upstreams.js";

const fastTransport = process.env.TEST_TRANSPORT !== "socket";
const host = "127.0.0.1";
const authority = await createAuthority();
const certificate = await authority.issueServer();

for (const tls of [undefined, certificate]) {
  test(`a paused connection gets its input and its end after both sides have ended${tls ? ", under TLS" : ""}`, async (t) => {
    const [paused, closed, events] = [deferred(), deferred(), []];
    const protocol = only((transport) => {
      transport.endWrite();
      return {
        onData() {
          events.push(transport.reader.readString(1));
          transport.pause();
          paused.resolve(transport);
          if (events.length > 1) transport.resume();
        },
        onEnd: () => events.push("end"),
        onClose: closed.resolve,
      };
    });
    const { port } = await serve(t, { ...protocol, tls });
    const address = { port, host, allowHalfOpen: true };
    const socket = tls ? connectTls({ ...address, ca: authority.cert }) : connect(address);
    await once(
      socket.resume().on("end", () => socket.end("ab")),
      "close",
    );
    const transport = await paused;
    await delay(20);
    transport.resume();
    assert.deepEqual([await closed, events], [undefined, ["a", "b", "end"]]);
  });
}

test("a splice that waits for a slow reader is not idle, and times out once it is", async (t) => {
  const length = 24 << 20;
  const upstream = await listening(
    t,
    createServer((socket) => socket.on("error", () => {}).write(Buffer.alloc(length))),
  );
  const relay = await serve(t, {
    ...only((transport, { ledger }) => {
      transport.pause();
      dial({ host, port: upstream.port, fastTransport, ledger }, (other) => splice(other, transport));
      return { onData() {} };
    }),
    timeouts: { idleMs: 250 },
  });
  const socket = connect(relay.port, host);
  while (relay.statistics().default.budget.bufferedBytes === 0) await delay(5);
  await delay(500);
  await once(socket.resume(), "end");
  assert.equal(socket.bytesRead, length);
});

test("an accepted Duplex is ended before it is destroyed, also after Connection: close", async (t) => {
  const server = await serve(t, { router: new Router().get("/", (_, res) => res.send("whole")) });
  const [closed, held] = [deferred(), []];
  let sent = "";
  // As a compressor or a multiplexer does, it holds output back until it is told that no more will come.
  const stream = new Duplex({
    read() {},
    write: (chunk, _, done) => done(null, held.push(chunk)),
    final(done) {
      sent = held.join("");
      done(null, this.push(null));
    },
  });
  server.accept(stream.on("close", closed.resolve));
  stream.push("GET / HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n");
  await closed;
  assert.match(sent, /whole$/);
});

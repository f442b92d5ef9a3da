import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { Router } from "martlet";
import { toDuplex } from "martlet/spi";
import { createTransportPair } from "martlet/testing";
import { http1Selector } from "#internal/http1/server/selector.js";

function streamOf(transport) {
  const stream = toDuplex(transport);
  transport.handOver("test", () => stream);
  return stream;
}

test("bytes and a half-close cross in both directions, also those written before the peer reads", async () => {
  const { client, server } = createTransportPair();
  const near = streamOf(client).end("ping");
  await once(near, "finish");
  const far = streamOf(server);
  far.pipe(far);
  assert.equal(String(await near.toArray()), "ping");
});

test("the writer of a Duplex may reuse its buffer once the write has called back", async () => {
  const { client, server } = createTransportPair();
  const near = streamOf(client);
  const size = 32 * 1024;
  const buffer = Buffer.alloc(size);
  for (const letter of "abc") await new Promise((resolve) => near.write(buffer.fill(letter), resolve));
  near.end();
  const received = Buffer.concat(await streamOf(server).toArray()).toString();
  assert.deepEqual(
    received.match(/a+|b+|c+/g).map((run) => [run[0], run.length]),
    [..."abc"].map((letter) => [letter, size]),
  );
});

test("a peer that does not read holds the writer back until it does", async () => {
  const { client, server } = createTransportPair();
  const near = streamOf(client);
  for (let i = 0; i < 32; i++) near.write(Buffer.alloc(64 * 1024));
  near.end();
  for (let i = 0; i < 50; i++) await new Promise(setImmediate);
  assert.ok(near.writableLength > 1024 * 1024);
  assert.equal(Buffer.concat(await streamOf(server).toArray()).length, 2 * 1024 * 1024);
});

test("the peer sees a destroy as an end after the last bytes, and a reset as an error", async () => {
  const [ended, reset] = [createTransportPair(), createTransportPair()];
  ended.server.write("last");
  ended.server.destroy();
  assert.equal(String(await streamOf(ended.client).toArray()), "last");
  reset.server.destroy(undefined, { reset: true });
  await assert.rejects(streamOf(reset.client).toArray(), { code: "ECONNRESET" });
});

test("the context serves HTTP through the router, and shutdown ends an idle connection", async () => {
  const router = new Router().get("/", (req, res) => res.send(req.connection.protocol));
  const { client, server, context } = createTransportPair({ router });
  const selector = http1Selector({ pipelining: true, maxPipelinedBytes: 1024 });
  server.handOver(selector.name, () => selector.connect(server, context));
  const near = streamOf(client);
  near.write("GET / HTTP/1.1\r\nhost: a\r\n\r\n");
  assert.match(String(await once(near, "data")), /^HTTP\/1.1 200 .*\r\n\r\nhttp1$/s);
  server.shutdown();
  assert.equal(context.drainSignal.aborted, true);
  await once(near, "end");
});

test("the server's end has the timeouts that it was given, and a wrong option is named", async (t) => {
  const keepAlive = setInterval(() => {}, 1000);
  t.after(() => clearInterval(keepAlive));
  await once(streamOf(createTransportPair({ timeouts: { idleMs: 1 } }).server), "timeout");
  assert.throws(() => createTransportPair({ limits: { max: 1 } }), /"limits.max" is unknown/);
});

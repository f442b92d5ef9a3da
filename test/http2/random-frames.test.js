import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { Router } from "martlet";
import { effort } from "../support/effort.js";
import { FrameClient, serveHttp2 } from "../support/frame-client.js";
import * as frames from "../support/frames.js";

const echo = {
  token: "echo",
  upgrade: () => ({
    connect: (transport) => ({
      onData: () => transport.write(transport.reader.readBytes(transport.reader.available)),
    }),
  }),
};

/** Each frame takes the stream that it is for. */
const opening = fc.oneof(
  fc.constantFrom("/now", "/large", "/read", "/echo", "/abort").chain((path) =>
    fc.constantFrom(
      (id) => frames.get(id, path),
      (id) => frames.get(id, path, { ":method": "HEAD" }),
      (id) => frames.post(id, path),
      (id) => frames.post(id, path, { expect: "100-continue", "content-length": "5" }),
    ),
  ),
  fc.constant((id) => frames.post(id, "/tunnel", { ":method": "CONNECT", ":protocol": "echo" })),
);
const following = fc.constantFrom(
  (id) => frames.data(id, "12345"),
  (id) => frames.data(id, "x".repeat(16_384)),
  (id) => frames.data(id, "12345", { end: true }),
  (id) => frames.data(id, "", { end: true }),
  (id) => frames.headers(id, [["x-trailer", "1"]]),
  (id) => frames.reset(id),
  (id) => frames.windowUpdate(id, 0),
  (id) => frames.windowUpdate(id, 50_000),
  () => frames.windowUpdate(0, 50_000),
  () => frames.settings({ window: 3, table: 0 }),
  () => frames.frame("PING", frames.FLAG.ack, 0, frames.uint32(0), frames.uint32(1)),
);
const step = fc.oneof(
  fc.record({ opening }),
  fc.record({ following, back: fc.nat(2) }),
  fc.record({ following, back: fc.constant(0) }),
  fc.constant({}),
);

test("no order of frames makes the server fail, or leaves a response unfinished after the client has gone", async (t) => {
  const finishes = [];
  const router = new Router()
    .filter((_req, res, next) => {
      finishes.push(new Promise((resolve) => res.onFinish(resolve)));
      return next();
    })
    .any("/now", (_req, res) => res.send("now"))
    .any("/large", (_req, res) => res.trailer("x-end", 1).stream(Array(4).fill(Buffer.alloc(40_000))))
    .any("/read", async (req, res) => res.send(await req.body.bytes()))
    .any("/echo", (req, res) => res.stream(req.body))
    .any("/abort", async (_req, res) => res.sendHead().abort(await nextTurn()))
    .get("/tunnel", async (_req, res) => res.upgrade(await nextTurn(echo)));
  const server = await serveHttp2(t, router, {
    limits: { maxBodyBytes: 20_000 },
    http2: { maxConcurrentStreams: 4 },
  });
  const property = fc.asyncProperty(
    opening,
    fc.array(step, { maxLength: 30, size: "max" }),
    async (first, steps) => {
      const client = (await FrameClient.connect(t, server)).send(first(1));
      let last = 1;
      for (const { opening, following, back } of steps) {
        if (opening) last += 2;
        if (opening || following) client.send(opening?.(last) ?? following(Math.max(last - 2 * back, 1)));
        else await nextTurn();
      }
      client.raw.socket.end();
      await client.raw.rest();
      await Promise.all(finishes.splice(0));
      assert.deepEqual(server.log.errors, []);
    },
  );
  await fc.assert(property, { seed: 9113, numRuns: effort(200) });
});

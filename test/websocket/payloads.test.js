import assert from "node:assert/strict";
import { createServer } from "node:net";
import { test } from "node:test";
import { Router } from "martlet";
import { webSocket } from "martlet/websocket";
import { deferred, serve } from "../support/serve.js";
import { BINARY, frame, Peer, TEXT } from "../support/websocket-peer.js";

/** A router whose socket keeps every message, and answers it with "ok". */
function keeper() {
  const kept = [];
  const route = webSocket({ onMessage: (socket, data) => kept.push(data) && socket.send("ok") });
  return { kept, router: new Router().get("/", route) };
}

test("payloads that are kept stay as they came, though read buffers are used again", async (t) => {
  const { kept, router } = keeper();
  const server = await serve(t, { router, fastTransport: false });
  const peers = [await Peer.open(t, server), await Peer.open(t, server)];
  const sent = [9000, 9000, 8500, 5000, 65_536, 65_536, 60_000, 9000].map((length, i) =>
    Buffer.alloc(length, i),
  );
  for (const [i, data] of sent.entries()) await peers[i % 2].send(frame(BINARY, data)).expect(TEXT, "ok");
  assert.deepEqual(kept, sent);
  // The second lies in the buffer that brought the first frame.
  assert.equal(kept[1].buffer.byteLength, frame(BINARY, sent[0]).length);
  for (const { buffer, length } of kept) assert.ok(buffer.byteLength < length * 1.15);
});

test("a buffer that a program has pushed into its own socket is never used again", async (t) => {
  const { kept, router } = keeper();
  const accepted = deferred();
  const netServer = createServer({ allowHalfOpen: true }, accepted.resolve).listen(0, "127.0.0.1");
  t.after(() => netServer.close());
  await new Promise((resolve) => netServer.once("listening", resolve));
  const server = await serve(t, { router, netServer, fastTransport: false });
  const peer = await Peer.open(t, server);
  const frames = [1, 2].map((fill) => frame(BINARY, Buffer.alloc(9000, fill)));
  const pushed = frames.map((bytes) => Buffer.from(Uint8Array.from(bytes).buffer));
  for (const bytes of pushed) {
    (await accepted).push(bytes);
    await peer.expect(TEXT, "ok");
  }
  assert.deepEqual([kept.length, pushed], [2, frames]);
});

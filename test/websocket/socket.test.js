import assert from "node:assert/strict";
import { test } from "node:test";
import { deferred } from "../support/serve.js";
import {
  BINARY,
  CONTINUATION,
  closeFrame,
  congest,
  connected,
  echo,
  frame,
  Peer,
  PING,
  PONG,
  serveSocket,
  TEXT,
} from "../support/websocket-peer.js";

const turn = () => new Promise(setImmediate);
const numbered = (count) => Array.from({ length: count }, (_, i) => frame(TEXT, `${i}`));

test("any kind of bytes is sent as binary, and other values throw", async (t) => {
  const { peer, socket } = await connected(t);
  const bytes = Uint8Array.of(1, 2, 3, 4);
  for (const data of [bytes, bytes.buffer, new Uint16Array(bytes.buffer)]) {
    assert.equal(socket.send(data), "sent");
    await peer.expect(BINARY, bytes);
  }
  for (const data of [{}, 1, undefined, null]) assert.throws(() => socket.send(data), /string or bytes/);
  assert.throws(() => socket.ping("é".repeat(63)), /125 bytes/);
  assert.throws(() => socket.close(1006), /not 1006/);
  assert.throws(() => socket.close(1000, {}), /must be a string/);
  socket.ping("a");
  socket.pong();
  await peer.expect(PING, "a");
  await peer.expect(PONG);
});

test("a message stays intact while later ones arrive", async (t) => {
  const kept = [];
  const { peer } = await connected(t, { onMessage: (_socket, data) => kept.push(data) });
  const sent = [10, 10, 5000, 5000].map((length, i) => Buffer.alloc(length, i));
  for (const payload of sent) await peer.send(frame(BINARY, payload)).settle();
  assert.deepEqual(kept, sent);
});

test("with fragments, pieces are delivered as they arrive", async (t) => {
  const onMessage = (socket, data, isLast) => socket.sendFragment(data, isLast);
  const { peer } = await connected(t, { onMessage }, { fragments: true });
  const bytes = Buffer.from("a€");
  await peer.send(frame(TEXT, bytes.subarray(0, 2), { fin: false })).expect(TEXT, "a", false);
  await peer.send(frame(CONTINUATION, bytes.subarray(2))).expect(CONTINUATION, "€");
});

test("messages wait for the last fragment of another, and pings do not", async (t) => {
  const { peer, socket, server } = await connected(t);
  socket.subscribe("news");
  socket.sendFragment("a\ud83d", false);
  assert.equal(socket.send("direct"), "buffered");
  const drained = socket.drained();
  server.topics.publish("news", "published");
  socket.ping();
  assert.throws(() => socket.sendFragment(Buffer.of(1), true), /all text or all bytes/);
  await peer.expect(TEXT, "a", false);
  await peer.expect(PING);
  socket.sendFragment("\ude00", true);
  await peer.expect(CONTINUATION, "😀");
  await peer.expect(TEXT, "direct");
  await peer.expect(TEXT, "published");
  await drained;
});

test("close sends what came before it, waits for the answer, and delivers nothing more", async (t) => {
  const { peer, socket, closes, errors } = await connected(t, { onMessage: assert.fail });
  socket.pause();
  socket.send("last");
  socket.close(4000, "é".repeat(100));
  socket.close();
  assert.deepEqual([socket.state, socket.send("late")], ["closing", "dropped"]);
  await peer.expect(TEXT, "last");
  assert.equal(await peer.expectClose(4000), "é".repeat(61));
  assert.equal(await peer.send(frame(TEXT, "late"), closeFrame(4000, "bye")).raw.rest(), "");
  await socket.closed;
  assert.deepEqual([socket.state, closes, errors], ["closed", [{ code: 4000, reason: "bye" }], []]);
});

test("a peer that only goes on talking after a close frame is dropped at closeTimeoutMs", async (t) => {
  const { peer, socket, errors } = await connected(t, echo, { closeTimeoutMs: 50 });
  socket.close();
  const chatter = setInterval(() => peer.send(frame(PING)), 10);
  t.after(() => clearInterval(chatter));
  assert.equal((await socket.closed).code, 1006);
  assert.match(errors[0].message, /closeTimeoutMs/);
});

for (const [name, leave, code] of [
  ["an end", ({ peer }) => peer.raw.socket.end(), 1006],
  ["an end inside a frame", ({ peer }) => peer.raw.socket.end(frame(TEXT, "a", { length: 9 })), 1006],
  ["a reset", ({ peer }) => peer.raw.socket.resetAndDestroy(), 1006],
  ["a close frame and an end at once", ({ peer }) => peer.raw.socket.end(closeFrame(1000)), 1000],
  ["close frames that cross", ({ peer, socket }) => peer.send(closeFrame(3000)) && socket.close(), 3000],
  ["terminate", ({ socket }) => socket.terminate(), 1006],
]) {
  test(`after ${name}, onClose runs once with ${code}`, async (t) => {
    const session = await connected(t);
    leave(session);
    await session.socket.closed;
    session.peer.raw.socket.destroy();
    await session.server.stop();
    assert.deepEqual(session.closes, [{ code, reason: "" }]);
    await session.socket.drained();
  });
}

test("a silent peer is pinged and then dropped", async (t) => {
  const { peer, socket, errors } = await connected(t, echo, { heartbeatMs: 50 });
  await peer.expect(PING);
  assert.equal((await socket.closed).code, 1006);
  assert.equal(errors[0].code, "ERR_WEBSOCKET_TIMEOUT");
});

test("a peer that answers pings outlives the server's idle timeout", async (t) => {
  const server = await serveSocket(t, echo, { heartbeatMs: 700 }, { timeouts: { idleMs: 600 } });
  const peer = await Peer.open(t, server);
  await peer.expect(PING);
  await peer.send(frame(PONG)).expect(PING);
  await peer.settle();
});

test("a paused socket delivers nothing, and is not taken for dead", async (t) => {
  const seen = [];
  function onMessage(socket, data) {
    if (seen.push(data) === 1) socket.pause();
  }
  const { peer, socket } = await connected(t, { onMessage, onOpen: (s) => s.pause() }, { heartbeatMs: 50 });
  peer.send(...numbered(3));
  for (let i = 0; i < 3; i++) await peer.expect(PING);
  assert.deepEqual(seen, []);
  socket.resume();
  while (seen.length === 0) await turn();
  await turn();
  assert.deepEqual(seen, ["0"]);
  socket.resume();
  while (seen.length < 3 && socket.state === "open") await turn();
  assert.deepEqual(seen, ["0", "1", "2"]);
});

test("send reports a peer that is behind, and onDrain that it has caught up", async (t) => {
  const drain = deferred();
  let isCongested = false;
  const { peer, socket } = await connected(t, { onDrain: () => isCongested && drain.resolve() });
  peer.raw.socket.pause();
  await congest(socket);
  assert.equal(socket.send("x"), "buffered");
  isCongested = true;
  peer.raw.socket.removeAllListeners("data").resume();
  await Promise.all([drain, socket.drained()]);
  assert.equal(socket.send("x"), "sent");
});

test("a consumer further behind than maxBufferedBytes is closed with 1008", async (t) => {
  const { peer, socket, errors } = await connected(t, echo, { maxBufferedBytes: 1_000_000 });
  peer.raw.socket.pause();
  while (socket.send(Buffer.alloc(100_000)) !== "dropped") await turn();
  assert.ok(socket.bufferedBytes < 1_101_000);
  assert.equal((await socket.closed).code, 1008);
  assert.equal(errors[0].code, "ERR_WEBSOCKET_SLOW_CONSUMER");
});

test("messages that wait for the last fragment of another count against maxBufferedBytes", async (t) => {
  const { socket } = await connected(t, echo, { maxBufferedBytes: 2500 });
  socket.sendFragment("a", false);
  const results = Array.from({ length: 4 }, () => socket.send(Buffer.alloc(1000)));
  assert.deepEqual(results, ["buffered", "buffered", "buffered", "dropped"]);
  assert.equal((await socket.closed).code, 1008);
});

test("pongs count against maxBufferedBytes", async (t) => {
  const { peer, socket } = await connected(t, echo, { maxBufferedBytes: 1000 });
  peer.send(...Array(100).fill(frame(PING, "x".repeat(125))));
  assert.equal((await socket.closed).code, 1008);
});

test("for await gets every message, also those that came before the loop and with the close", async (t) => {
  const [start, done] = [deferred(), deferred()];
  async function onOpen(socket) {
    await start;
    const seen = [];
    for await (const data of socket) seen.push(Number(data));
    done.resolve(seen);
  }
  const { peer } = await connected(t, { onOpen });
  await peer.send(frame(PING), ...numbered(2000), closeFrame(1000)).expect(PONG);
  start.resolve();
  assert.deepEqual(await done, [...Array(2000).keys()]);
});

test("a slow loop stops the reading, and leaving a loop keeps the socket open", async (t) => {
  let pings = 0;
  const { peer, socket } = await connected(t, { onPing: () => pings++, onOpen: () => deferred() });
  peer.send(...numbered(1000), frame(PING));
  for await (const data of socket) {
    assert.equal(data, "0");
    await assert.rejects(socket[Symbol.asyncIterator]().next(), { code: "ERR_CONCURRENT_READ" });
    await turn();
    break;
  }
  assert.equal(pings, 0);
  for await (const data of socket) if (data === "999") break;
  await peer.expect(PONG);
});

test("a socket that nobody reads still sees its close, and a late loop is told what it missed", async (t) => {
  const { peer, socket } = await connected(t, {});
  await peer.send(...numbered(1000), closeFrame(1000)).expectClose(1000);
  await assert.rejects(socket[Symbol.asyncIterator]().next(), { code: "ERR_MESSAGES_DISCARDED" });
});

test("a socket that nobody reads does not keep even a few messages if they are large", async (t) => {
  const { peer, socket } = await connected(t, {});
  await peer.send(...Array(3).fill(frame(BINARY, Buffer.alloc(100_000)))).settle();
  await assert.rejects(socket[Symbol.asyncIterator]().next(), { code: "ERR_MESSAGES_DISCARDED" });
});

test("a socket with onMessage cannot also be looped over", async (t) => {
  const { socket } = await connected(t);
  assert.throws(() => socket[Symbol.asyncIterator](), /onMessage/);
});

const failure = new Error("a secret detail");
const fails = {
  throws() {
    throw failure;
  },
  rejects: () => Promise.reject(failure),
};
for (const [how, fail] of Object.entries(fails)) {
  for (const callback of ["onOpen", "onMessage", "onPong"]) {
    test(`an ${callback} that ${how} closes its own socket with 1011, and is logged`, async (t) => {
      const listener = { onUpgrade: (req) => ({ data: req.headers.has("bad") }) };
      const server = await serveSocket(t, { ...listener, [callback]: (socket) => socket.data && fail() });
      const [good, bad] = [await Peer.open(t, server), await Peer.open(t, server, { bad: "1" })];
      assert.equal(await bad.send(frame(TEXT), frame(PONG)).expectClose(1011), "Internal error");
      await good.send(frame(TEXT), frame(PONG)).settle();
      assert.deepEqual(server.log.errors, [failure]);
    });
  }

  test(`an onError or onClose that ${how} is only logged`, async (t) => {
    const { peer, socket, server } = await connected(t, { onError: fail, onClose: fail });
    await peer.send(frame(3)).expectClose(1002);
    await socket.closed;
    await turn();
    assert.deepEqual(server.log.errors, [failure, failure]);
  });
}

test("stop closes with 1001, and still delivers what was on its way", async (t) => {
  const seen = [];
  const { peer, server, closes } = await connected(t, { onMessage: (_socket, data) => seen.push(data) });
  const stopped = server.stop();
  await peer.expectClose(1001);
  peer.raw.socket.end(Buffer.concat([frame(TEXT, "in flight"), closeFrame(1001)]));
  await stopped;
  assert.deepEqual([seen, closes], [["in flight"], [{ code: 1001, reason: "" }]]);
});

test("pings go between the pieces of a long message, and the program does not hear their answers", async (t) => {
  const payload = Buffer.alloc(200_000, 7);
  const pongs = [];
  const listener = { onPong: (_socket, data) => pongs.push(data) };
  const { peer, socket } = await connected(t, listener, { heartbeatMs: 1000 });
  socket.send(payload);
  const frames = [];
  while (frames.length < 7) frames.push(await peer.anyFrame());
  assert.deepEqual(
    frames.map(({ opcode, fin }) => [opcode, fin]),
    [BINARY, PING, CONTINUATION, PING, CONTINUATION, PING, CONTINUATION].map((opcode, i) => [
      opcode,
      opcode === PING || i === 6,
    ]),
  );
  assert.deepEqual(
    Buffer.concat(frames.filter(({ opcode }) => opcode !== PING).map((f) => f.payload)),
    payload,
  );
  await peer.send(frame(PONG, frames[1].payload)).settle();
  assert.deepEqual(pongs, []);
});

test("a long published message is split for pings too, but not where heartbeats are off", async (t) => {
  const payload = Buffer.alloc(100_000, 7);
  for (const heartbeatMs of [1000, 0]) {
    const { server, peer, socket } = await connected(t, {}, { heartbeatMs });
    socket.subscribe("a");
    server.topics.publish("a", "short");
    server.topics.publish("a", payload);
    await peer.expect(TEXT, "short");
    if (heartbeatMs === 0) await peer.expect(BINARY, payload);
    else {
      await peer.expect(BINARY, payload.subarray(0, 65_536), false);
      await peer.expect(CONTINUATION, payload.subarray(65_536));
    }
  }
});

import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";
import { constants, deflateRawSync } from "node:zlib";
import { Router } from "martlet";
import { overWebSocket, webSocket } from "martlet/websocket";
import { deferred, serve } from "../support/serve.js";
import { BINARY, closeFrame, deflated, frame, Peer, RSV1, TEXT } from "../support/websocket-peer.js";

const BUDGET = 2 ** 20;
const LARGE = BUDGET + 1;
const compressed = (opcode, data) => frame(opcode, deflated(data), { rsv: RSV1 });
const large = compressed(BINARY, Buffer.alloc(LARGE));

/** Serves `route` beside a handler that holds the whole budget until `release` is called. */
async function crowded(t, route) {
  const [isHeld, done] = [deferred(), deferred()];
  const onMessage = () => {
    isHeld.resolve();
    return done;
  };
  const router = new Router().get("/", route).get("/hold", webSocket({ onMessage }, { compression: true }));
  const server = await serve(t, { router, capacity: { maxBufferedBytes: BUDGET } });
  const open = (path = "/", offer = "permessage-deflate") =>
    Peer.open(t, server, { "Sec-WebSocket-Extensions": offer }, `GET ${path} HTTP/1.1`);
  const budget = () => server.statistics().default.budget;
  async function untilWaiting(count) {
    while (budget().waiting !== count) await turn(undefined, { signal: t.signal });
  }
  (await open("/hold")).send(large);
  await isHeld;
  return { open, budget, untilWaiting, release: done.resolve };
}

test("compressed messages wait uninflated, and keep their order, their context and what follows them", async (t) => {
  const [storage, events, closes] = [new AsyncLocalStorage(), [], [deferred(), deferred(), deferred()]];
  let count = 0;
  const listener = {
    onOpen: () => storage.enterWith(count++),
    onMessage: (_socket, data) => events.push([storage.getStore(), data.length]),
    onClose(_socket, code) {
      events.push([storage.getStore(), code]);
      closes[storage.getStore()].resolve();
    },
  };
  t.after(() => storage.disable());
  const { open, budget, untilWaiting, release } = await crowded(
    t,
    webSocket(listener, { compression: true }),
  );
  const alone = (await open()).send(large);
  await untilWaiting(1);
  (await open()).send(large, frame(TEXT, "hi"), closeFrame(1000));
  await untilWaiting(2);
  (await open()).raw.socket.end(large);
  await untilWaiting(3);
  assert.deepEqual(events, []);
  release();
  await Promise.all(closes.slice(1));
  await alone.settle();
  const of = (id) => events.filter(([store]) => store === id).map(([, value]) => value);
  assert.deepEqual([0, 1, 2].map(of), [[LARGE], [LARGE, 2, 1000], [LARGE, 1006]]);
  assert.deepEqual(
    events.filter(([, value]) => value === LARGE).map(([store]) => store),
    [0, 1, 2],
  );
  assert.equal(budget().bufferedBytes, 0);
});

test("a short compressed message passes the line, and trying a long one leaves the window as it was", async (t) => {
  const options = { compression: { clientNoContextTakeover: false } };
  const listener = { onMessage: (socket, data) => socket.send(`${data.length} ${data.slice(0, 9)}`) };
  const { open, untilWaiting, release } = await crowded(t, webSocket(listener, options));
  (await open("/hold")).send(large);
  await untilWaiting(1);
  const line = `a line of chat! ${Array.from({ length: 1000 }, (_, i) => i).join()}`;
  const peer = (await open()).send(compressed(TEXT, line));
  await peer.expect(TEXT, `${line.length} a line of`);
  // The first part refers to the window and has a final block, so it inflates before the second is too long.
  const start = deflateRawSync("a line of chat!", { dictionary: Buffer.from(line) });
  const rest = deflateRawSync("x".repeat(LARGE), { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, -4);
  peer.send(frame(TEXT, Buffer.concat([start, rest]), { rsv: RSV1 }));
  await untilWaiting(2);
  release();
  await peer.expect(TEXT, `${LARGE + 15} a line of`);
});

test("a message that waits is checked on its turn, respects pause(), and does not hold up close()", async (t) => {
  const [sockets, lengths] = [[], []];
  const listener = {
    onOpen: (socket) => sockets.push(socket),
    onMessage: (_socket, data) => lengths.push(data.length),
  };
  const route = webSocket(listener, { compression: true, maxMessageBytes: LARGE });
  const { open, untilWaiting, release } = await crowded(t, route);
  const closing = (await open()).send(large, closeFrame(4000));
  const tooLong = (await open()).send(compressed(BINARY, Buffer.alloc(LARGE + 1)));
  await untilWaiting(2);
  const paused = (await open()).send(large);
  await untilWaiting(3);
  sockets[0].close(4000);
  await closing.expectClose(4000);
  assert.equal((await sockets[0].closed).code, 4000);
  sockets[2].pause();
  release();
  await tooLong.expectClose(1009);
  await untilWaiting(0);
  assert.deepEqual(lengths, []);
  sockets[2].resume();
  await paused.settle();
  assert.deepEqual(lengths, [LARGE]);
});

test("a program's own codec gets a long message once it has room, and the protocol inside gets the result", async (t) => {
  const decoded = [];
  const decode = (payload) => decoded.push(payload.length) && payload.subarray(0, 2);
  const extensions = [{ name: "x", accept: () => ({ codec: { encode() {}, decode } }) }];
  const connect = (transport) => ({ onData: () => transport.write(transport.reader.readBytes(2)) });
  const route = overWebSocket({ name: "echo", match: () => "yes", connect }, { extensions });
  const { open, untilWaiting, release } = await crowded(t, route);
  const peer = await open("/", "x");
  await peer.send(frame(BINARY, "hi")).expect(BINARY, "hi");
  peer.send(frame(BINARY, "a".repeat(5000)));
  await untilWaiting(1);
  assert.deepEqual(decoded, [2]);
  release();
  await peer.expect(BINARY, "aa");
  assert.deepEqual(decoded, [2, 5000]);
});

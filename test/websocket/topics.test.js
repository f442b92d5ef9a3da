import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Router } from "martlet";
import { connectWebSocket, Topics, webSocket } from "martlet/websocket";
import { effort } from "../support/effort.js";
import { serve } from "../support/serve.js";
import { BINARY, Peer, serveSocket, TEXT } from "../support/websocket-peer.js";

/** A server with `count` peers, and their sockets in the same order. */
async function room(t, count, options) {
  const [sockets, peers] = [[], []];
  const server = await serveSocket(t, { onOpen: (socket) => sockets.push(socket) }, options);
  while (peers.length < count) peers.push(await Peer.open(t, server));
  return { topics: server.topics, sockets, peers };
}

test("any mix of publishing, sending and subscribing arrives as if each had happened at once", async (t) => {
  const { topics, sockets, peers } = await room(t, 3);
  const action = fc.constantFrom("subscribe", "unsubscribe", "publish", "publish", "toAll", "toAll", "send");
  const steps = fc.array(fc.tuple(action, fc.nat(2), fc.constantFrom("a", "b")), {
    maxLength: 40,
    size: "max",
  });
  const model = sockets.map(() => new Set());
  const property = fc.asyncProperty(steps, async (script) => {
    const expected = sockets.map(() => []);
    for (const [step, [name, who, topic]] of script.entries()) {
      const text = `${step}`;
      if (name === "toAll") topics.publish(topic, text);
      else if (name === "send") sockets[who].send(text);
      else sockets[who][name](topic, text);
      if (name === "subscribe") model[who].add(topic);
      if (name === "unsubscribe") model[who].delete(topic);
      for (const [i, joined] of model.entries()) {
        const hears = joined.has(topic) && (name === "toAll" || (name === "publish" && i !== who));
        if (hears || (name === "send" && i === who)) expected[i].push(text);
      }
    }
    for (const [i, peer] of peers.entries()) {
      for (const text of expected[i]) await peer.expect(TEXT, text);
      await peer.settle();
      assert.deepEqual(sockets[i].subscriptions, [...model[i]]);
    }
  });
  await fc.assert(property, { seed: 5, numRuns: effort(100), endOnFailure: true });
});

test("published bytes are copied, whatever their size", async (t) => {
  const { topics, sockets, peers } = await room(t, 1);
  sockets[0].subscribe("a");
  for (const length of [0, 10, 100_000]) {
    const bytes = Buffer.alloc(length, 1);
    topics.publish("a", bytes);
    bytes.fill(2);
    await peers[0].expect(BINARY, Buffer.alloc(length, 1));
  }
  assert.throws(() => topics.publish(1, "x"), /topic must be a string/);
});

test("a closing socket gets what was published before, and leaves its topics for good", async (t) => {
  const { topics, sockets, peers } = await room(t, 2);
  for (const socket of sockets) socket.subscribe("a");
  topics.publish("a", "last");
  sockets[0].close();
  sockets[0].subscribe("a");
  assert.equal(topics.subscriberCount("a"), 1);
  await peers[0].expect(TEXT, "last");
  await peers[0].expectClose(1000);
  peers[1].raw.socket.destroy();
  await sockets[1].closed;
  assert.equal(topics.subscriberCount("a"), 0);
});

test("a subscriber that does not read is closed, and the others lose nothing", async (t) => {
  const { topics, sockets, peers } = await room(t, 2, { maxBufferedBytes: 500_000 });
  for (const socket of sockets) socket.subscribe("a");
  peers[0].raw.socket.pause();
  const payload = Buffer.alloc(100_000, 7);
  while (sockets[0].state === "open") {
    topics.publish("a", payload);
    await peers[1].expect(BINARY, payload);
  }
  assert.equal((await sockets[0].closed).code, 1008);
  assert.equal(topics.subscriberCount("a"), 1);
});

test("routes share topics only when they are given the same", async (t) => {
  const topics = new Topics();
  const listener = { onOpen: (socket) => socket.subscribe("a") };
  const router = new Router()
    .get("/one", webSocket(listener, { topics }))
    .get("/two", webSocket(listener, { topics }))
    .get("/own", webSocket(listener));
  const server = await serve(t, { router });
  const paths = ["one", "two", "own"];
  const peers = await Promise.all(paths.map((path) => Peer.open(t, server, {}, `GET /${path} HTTP/1.1`)));
  topics.publish("a", "shared");
  await Promise.all([peers[0].expect(TEXT, "shared"), peers[1].expect(TEXT, "shared"), peers[2].settle()]);
});

test("subscribers with different compression read the same messages, between direct ones", async (t) => {
  const takeover = { serverNoContextTakeover: false, minBytes: 10 };
  const [direct, published] = ["a direct message ".repeat(9), "something for all ".repeat(9)];
  const sockets = [];
  const server = await serveSocket(
    t,
    { onOpen: (socket) => sockets.push(socket) },
    { compression: takeover },
  );
  const clients = [];
  for (const compression of [false, true, takeover, { ...takeover, serverMaxWindowBits: 8 }]) {
    clients.push(await connectWebSocket(server.address, {}, { compression }));
  }
  for (const socket of sockets) socket.subscribe("a");
  for (const socket of sockets) socket.send(direct);
  for (const data of [published, "short"]) server.topics.publish("a", data);
  for (const socket of sockets) socket.send(direct);
  for (const socket of sockets) socket.close();
  for (const client of clients) {
    const seen = [];
    for await (const data of client) seen.push(data);
    assert.deepEqual(seen, [direct, published, "short", direct]);
  }
});

test("an adapter hears of first and last subscribers and of local messages, and delivers remote ones", async (t) => {
  const calls = [];
  const methods = ["attach", "subscribe", "unsubscribe", "publish", "close"];
  const adapter = Object.fromEntries(methods.map((name) => [name, (...args) => calls.push([name, ...args])]));
  const { topics, sockets, peers } = await room(t, 2, { topics: new Topics({ adapter }) });
  const [, deliver] = calls.shift();
  for (const socket of sockets) socket.subscribe("a");
  deliver("a", "remote");
  sockets[0].publish("nobody here", "local");
  for (const socket of sockets) socket.unsubscribe("a");
  await topics.close();
  for (const peer of peers) await peer.expect(TEXT, "remote");
  assert.deepEqual(calls, [
    ["subscribe", "a"],
    ["publish", "nobody here", "local"],
    ["unsubscribe", "a"],
    ["close"],
  ]);
});

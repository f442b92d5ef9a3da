import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { redisAdapter, Topics } from "martlet/websocket";
import { freePort, launch, output, scratchFolder, untilListening } from "../support/processes.js";
import { recordingLogger } from "../support/serve.js";
import { BINARY, frame, Peer, serveSocket, TEXT } from "../support/websocket-peer.js";

async function startRedis(t, port, ...more) {
  const flags = ["--port", `${port}`, "--bind", "127.0.0.1", "--save", "", "--dir", await scratchFolder(t)];
  const child = await launch(t, "redis-server", [...flags, ...more]);
  await untilListening(child, port);
  return child;
}

const cli = (port, ...args) => output("redis-cli", ["-h", "127.0.0.1", "-p", `${port}`, ...args]);

async function until(isMet) {
  while (!(await isMet())) await delay(20);
}

const untilSubscribed = (port, channel, count) =>
  until(async () => (await cli(port, "pubsub", "numsub", channel)) === `${channel}\n${count}\n`);

/** A server of its own on Redis, with one peer in the topic "room", whose messages go to all. */
async function startNode(t, port, options) {
  const logger = recordingLogger();
  const topics = new Topics({
    adapter: await redisAdapter({ url: `redis://127.0.0.1:${port}`, logger, ...options }),
  });
  t.after(() => topics.close());
  const listener = {
    onOpen: (s) => s.subscribe("room"),
    onMessage: (_s, data) => topics.publish("room", data),
  };
  const peer = await Peer.open(t, await serveSocket(t, listener, { topics }));
  const logged = (level) => logger.entries.filter((entry) => entry.level === level);
  return { topics, peer, logged };
}

test("two servers share topics through Redis, and again after its restart", async (t) => {
  const port = await freePort();
  const redis = await startRedis(t, port);
  const [a, b] = [await startNode(t, port), await startNode(t, port)];
  const stranger = await startNode(t, port, { prefix: "other:" });
  await untilSubscribed(port, "martlet:room", 2);

  await cli(port, "publish", "martlet:room", "a message that some other program wrote");
  const messages = [
    [TEXT, "héllo"],
    [BINARY, Buffer.alloc(100_000, 0xff)],
    [TEXT, ""],
  ];
  a.peer.send(...messages.map((message) => frame(...message)));
  for (const { peer } of [a, b]) for (const message of messages) await peer.expect(...message);

  redis.kill();
  await redis.exited;
  await until(() => a.logged("warn").length > 0);
  await a.peer.send(frame(TEXT, "during the outage")).expect(TEXT, "during the outage");

  await startRedis(t, port);
  await until(() => [a, b].every(({ logged }) => logged("info").length > 0));
  await untilSubscribed(port, "martlet:room", 2);
  b.peer.send(frame(TEXT, "after"));
  for (const { peer } of [a, b]) await peer.expect(TEXT, "after");
  await stranger.peer.settle();
  assert.equal(a.logged("warn").length, 1);

  a.topics.publish("room", "just before the close");
  await a.topics.close();
  await b.peer.expect(TEXT, "just before the close");
  b.peer.raw.socket.destroy();
  await untilSubscribed(port, "martlet:room", 0);
});

test("what Redis has not confirmed is bounded by maxBufferedBytes", async (t) => {
  const port = await freePort();
  await startRedis(t, port);
  const [a, b] = [await startNode(t, port, { maxBufferedBytes: 1000 }), await startNode(t, port)];
  await untilSubscribed(port, "martlet:room", 2);
  for (const text of ["x".repeat(2000), "dropped", "dropped too"]) a.topics.publish("room", text);
  assert.match(
    a
      .logged("warn")
      .map(({ problem }) => problem)
      .join("\n"),
    /^.*maxBufferedBytes\)$/,
  );
  await until(() => a.logged("info").length > 0);
  a.topics.publish("room", "next");
  await b.peer.expect(TEXT, "x".repeat(2000));
  await b.peer.expect(TEXT, "next");
});

test("a Redis that is not there or refuses the password is reported, without the password", async (t) => {
  const port = await freePort();
  const connect = (password) => redisAdapter({ url: `redis://:${password}@127.0.0.1:${port}` });
  await assert.rejects(connect("right"), { code: "ERR_REDIS_UNAVAILABLE", message: /ECONNREFUSED/ });
  await startRedis(t, port, "--requirepass", "right");
  await assert.rejects(
    connect("guess"),
    ({ message }) => /WRONGPASS/.test(message) && !/guess/.test(message),
  );
  const adapter = await connect("right");
  t.after(() => adapter.close());
  new Topics({ adapter });
  assert.throws(() => new Topics({ adapter }), { code: "ERR_ADAPTER_IN_USE" });
});

test("a refused subscription is tried again, and no recovery is reported before it holds", async (t) => {
  const port = await freePort();
  await startRedis(t, port);
  await cli(port, "acl", "setuser", "default", "-subscribe");
  const { topics, peer, logged } = await startNode(t, port);
  await until(() => logged("warn").length > 0);
  assert.match(logged("warn")[0].problem, /NOPERM/);
  topics.publish("room", "local");
  await peer.expect(TEXT, "local");
  await until(async () => /cmdstat_publish/.test(await cli(port, "info", "commandstats")));
  assert.deepEqual(logged("info"), []);
  await cli(port, "acl", "setuser", "default", "+subscribe");
  await until(() => logged("info").length > 0);
  assert.equal(await cli(port, "pubsub", "numsub", "martlet:room"), "martlet:room\n1\n");
});

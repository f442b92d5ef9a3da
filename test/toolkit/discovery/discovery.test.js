import assert from "node:assert/strict";
import { test } from "node:test";
import { createDiscovery, staticServices } from "martlet/discovery";
import { clientOf, serveEcho } from "../../client/grpc-support.js";
import { fakeClock } from "../../support/clock.js";
import { deferred, recordingLogger, serve } from "../../support/serve.js";

const [A, B, C, D, DEFAULT] = ["a", "b", "c", "d", "default"].map((host) => `http://${host}.test:80`);

/** A discovery whose provider gives, or throws, whatever `source.answer` is. */
function setUp(t, answer, options) {
  const source = { answer, asked: [], logger: recordingLogger() };
  function lookUp(name) {
    source.asked.push(name);
    if (source.answer instanceof Error) throw source.answer;
    return source.answer;
  }
  const discovery = createDiscovery({ lookUp }, { logger: source.logger, ...options });
  t.after(() => discovery[Symbol.dispose]());
  return { source, discovery };
}

test("names ignore case, UP and STARTING come first, and the default last", async () => {
  const orders = [{ uri: A, status: "DOWN" }, { uri: B, status: "STARTING" }, DEFAULT, C, C];
  const discovery = createDiscovery(staticServices({ Orders: orders, one: D }));
  assert.deepEqual(await discovery.uris("ORDERS", DEFAULT), [C, B, A, DEFAULT]);
  assert.deepEqual(await discovery.uris("one"), [D]);
  assert.deepEqual(await discovery.uris("constructor", DEFAULT), [DEFAULT]);
});

test("callers share one look-up, and later ones do not wait for a refresh", async (t) => {
  const advance = fakeClock(t);
  const { source, discovery } = setUp(t, [A]);
  assert.deepEqual(await Promise.all([discovery.uris("x"), discovery.uris("X")]), [[A], [A]]);
  source.answer = deferred();
  await advance(30_000);
  assert.deepEqual([source.asked, await discovery.uris("x")], [["x", "x"], [A]]);
  source.answer.resolve([B]);
  await advance(1);
  assert.deepEqual(await discovery.uris("x"), [B]);
});

test("an outage keeps the last answer, warns once, and is retried at a growing pace", async (t) => {
  const advance = fakeClock(t);
  const { source, discovery } = setUp(t, [A]);
  await discovery.uris("x");
  source.answer = new Error("down");
  await advance(30_000 + 1000 + 2000 + 4000, 1000);
  assert.deepEqual(
    [await discovery.uris("x"), source.asked.length, source.logger.entries.length],
    [[A], 5, 1],
  );
  source.answer = [];
  await advance(8000);
  assert.deepEqual(await discovery.uris("x"), []);
});

test("a registry that has never answered gives the default, or the reason", async (t) => {
  const advance = fakeClock(t);
  const { source, discovery } = setUp(t, deferred(), { timeoutMs: 50 });
  const uris = discovery.uris("hangs", DEFAULT);
  await advance(50);
  assert.deepEqual(await uris, [DEFAULT]);
  await assert.rejects(discovery.uris("hangs"), { code: "ERR_DISCOVERY_FAILED", message: /"hangs".*50 ms/ });
  source.answer = ["host:80"];
  await assert.rejects(discovery.instances("bad"), /must give an array of URIs/);
});

test("picks go round the best instances, then to the default", async (t) => {
  const { source, discovery } = setUp(t, [A, B, { uri: C, priority: 1 }, { uri: D, status: "STARTING" }]);
  assert.deepEqual(await Promise.all([1, 2, 3].map(() => discovery.pick("x", DEFAULT))), [A, B, A]);
  source.answer = [{ uri: A, status: "OUT_OF_SERVICE" }];
  await discovery.refresh("x");
  assert.equal(await discovery.pick("x", DEFAULT), DEFAULT);
  await assert.rejects(discovery.pick("x"), { code: "ERR_NO_INSTANCE" });
});

test("picks follow unequal weights", async (t) => {
  const { discovery } = setUp(t, [A, { uri: B, weight: 3 }]);
  const tickets = [0.1, 0.3, 0.7, 0.8];
  t.mock.method(Math, "random", () => tickets.shift());
  assert.deepEqual(await Promise.all([1, 2, 3, 4].map(() => discovery.pick("x"))), [B, B, B, A]);
});

test("a watcher hears of changes and not of shuffles, whatever other watchers throw", async (t) => {
  const { source, discovery } = setUp(t, [A, B]);
  const heard = [];
  discovery.watch("x", () => Promise.reject("broken"));
  const unwatch = discovery.watch("x", (instances) => heard.push(instances.map(({ uri }) => uri)));
  for (const answer of [[B, A], [C], [D], []]) {
    await discovery.refresh("x");
    if (heard.length === 2) unwatch();
    source.answer = answer;
  }
  assert.deepEqual([heard, source.logger.errors.length], [[[A, B], [C]], 3]);
});

test("past maxNames, the name that was used longest ago is dropped, unless it is watched", async (t) => {
  const advance = fakeClock(t);
  const { source, discovery } = setUp(t, [A], { maxNames: 3 });
  discovery.watch("watched", () => {});
  for (const name of ["a", "b", "a", "c"]) await discovery.uris(name);
  source.asked = [];
  await advance(30_000);
  assert.deepEqual(source.asked.sort(), ["a", "c", "watched"]);
});

test("as a feature, it logs to the server and closes with it", async (t) => {
  const discovery = createDiscovery({ lookUp: () => Promise.reject() });
  const server = await serve(t, { features: [discovery] });
  await discovery.uris("x", DEFAULT);
  assert.equal(server.log.entries.at(-1).service, "x");
  await server.stop();
  await assert.rejects(discovery.uris("x"), { code: "ERR_DISCOVERY_CLOSED" });
});

test("a gRPC channel follows the instances while its connections are healthy", async (t) => {
  const start = (text) => serveEcho(t, { say: () => ({ text }) });
  const [one, two, spare] = await Promise.all(["one", "two", "spare"].map(start));
  const { source, discovery } = setUp(t, [one.url], { maxNames: 1 });
  const echo = clientOf(t, discovery.addresses("echo", spare.url));
  async function changeTo(answer, expected) {
    source.answer = answer;
    await discovery.refresh("echo");
    while ((await echo.say({})).text !== expected);
  }
  assert.equal((await echo.say({})).text, "one");
  await changeTo([one.url, two.url], "two");
  await changeTo([{ uri: one.url, status: "DOWN" }], "spare");
  assert.deepEqual([(await echo.say({})).text, (await echo.say({})).text], ["spare", "spare"]);

  // A closed channel no longer holds the name in the cache.
  await echo.channel.close();
  source.asked = [];
  for (const name of ["other", "echo"]) await discovery.uris(name);
  assert.deepEqual(source.asked, ["other", "echo"]);
});

test("a bad argument or option names itself", async (t) => {
  const { discovery } = setUp(t, []);
  for (const name of ["", "..", undefined, "x".repeat(256)])
    await assert.rejects(discovery.uris(name), /name/);
  await assert.rejects(discovery.uris("x", 80), /default URI/);
  assert.throws(() => discovery.watch("x"), /a function/);
  assert.throws(() => createDiscovery({}), /takes a provider/);
  assert.throws(() => createDiscovery(staticServices({}), { refreshMs: 0 }), /"refreshMs"/);
  assert.throws(() => staticServices([A]), /must be an object/);
  assert.throws(() => staticServices({ a: A, A }), /is there twice/);
  for (const a of ["localhost:80", null, { uri: A, status: "up" }, { uri: A, weight: -1 }])
    assert.throws(() => staticServices({ a }), /"staticServices.a"/);
});

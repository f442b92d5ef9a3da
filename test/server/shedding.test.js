// capacity.maxDelayMs, on a fake clock that only handlers move.
import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { once } from "node:events";
import { connect } from "node:http2";
import { test } from "node:test";
import { createServer, neverShed, Router } from "martlet";
import { Code, createChannel, createClient, grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { health, metrics } from "martlet/observe";
import { request } from "martlet/testing";
import { Health } from "#internal/grpc/gen/grpc/health/v1/health_pb.js";
import { StartQueue } from "#internal/server/start-queue.js";
import { EchoService } from "../../examples/gen/demo/echo_pb.js";
import { fakeClock, settle } from "../support/clock.js";
import { head } from "../support/http1-wire.js";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";

const capacity = { maxDelayMs: 100 };
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const statusesOf = async (responses) => (await Promise.all(responses)).map(({ status }) => status);
const served = (count, refused) => [...times(count, () => 200), ...times(refused, () => 503)];

/** Gives `work(ms)`, which keeps the event loop busy for that long. */
function fakeWork(t) {
  fakeClock(t);
  return (ms) => t.mock.timers.tick(ms);
}

function workingRouter(work) {
  return new Router().get("/:ms", (req, res) => {
    work(Number(req.params.ms));
    res.send("done");
  });
}

const BEFORE_WORK = {
  "at once": () => {},
  "after promises": async () => {
    for (let step = 0; step < 20; step++) await step;
  },
  "after reading its body": (req) => req.body.json(),
};

for (const [when, before] of Object.entries(BEFORE_WORK)) {
  test(`with a handler that works ${when}, the requests that would wait too long are refused`, async (t) => {
    const work = fakeWork(t);
    const router = new Router().post("/", async (req, res) => {
      await before(req);
      work(10);
      res.send("done");
    });
    const server = await serve(t, { router, capacity, protocols: [http2()] });
    const session = connect(server.url);
    t.after(() => session.destroy());
    await once(session, "remoteSettings");
    const answers = times(30, () =>
      once(session.request({ ":method": "POST" }).end("1").resume(), "response"),
    );
    const statuses = (await Promise.all(answers)).map(([headers]) => headers[":status"]);
    assert.deepEqual(statuses, served(11, 19));
    assert.equal(server.statistics().default.refusedRequests, 19);
  });
}

test("a refusal names the option, passes no filter, and shows in the metrics", async (t) => {
  let filtered = 0;
  const router = workingRouter(fakeWork(t)).filter((_req, _res, next) => ++filtered && next());
  const server = await serve(t, { router, capacity, features: [metrics()] });
  const [, refused] = await Promise.all([request(server, "/101"), request(server, "/0")]);
  assert.deepEqual([refused.status, refused.headers.get("retry-after"), filtered], [503, "1", 1]);
  assert.match(await refused.text(), /within 100 ms \(capacity.maxDelayMs\)/);
  assert.match(await (await request(server, "/metrics")).text(), /^martlet_requests_refused_total\S* 1$/m);
});

test("without the option a request starts at once, and none is refused", async (t) => {
  const server = createServer({ router: workingRouter(fakeWork(t)) });
  const responses = times(3, () => request(server, "/1000"));
  assert.equal(Date.now(), 3000);
  assert.deepEqual(await statusesOf(responses), served(3, 0));
});

test("the event loop turns after each slice", async (t) => {
  const server = createServer({ router: workingRouter(fakeWork(t)), capacity });
  const responses = times(6, () => request(server, "/2"));
  for (const elapsed of [4, 8, 12]) {
    await settle();
    assert.ok(Date.now() <= elapsed);
  }
  assert.deepEqual(await statusesOf(responses), served(6, 0));
});

test("for a second after an overflow, requests get half the delay", async (t) => {
  const work = fakeWork(t);
  const server = createServer({ router: workingRouter(work), capacity });
  async function burst(count) {
    const statuses = await statusesOf(times(count, () => request(server, "/20")));
    for (let turn = 0; turn < 3; turn++) await settle();
    return statuses;
  }
  assert.deepEqual(await burst(7), served(6, 1));
  assert.deepEqual(await burst(5), served(3, 2));
  work(1000);
  assert.deepEqual(await burst(5), served(5, 0));
});

test("the time in which a handler that had waited kept the sockets unread counts as waiting", async (t) => {
  const work = fakeWork(t);
  const [query, started] = [deferred(), deferred()];
  const router = workingRouter(work).get("/query", async (_req, res) => {
    started.resolve();
    await query;
    work(200);
    res.send("done");
  });
  const server = createServer({ router, capacity });
  const slow = request(server, "/query");
  await started;
  // While the loop is idle, the same time means nothing.
  for (let step = 0; step < 20; step++) await settle().then(() => work(10));
  assert.deepEqual(await statusesOf(times(2, () => request(server, "/0"))), served(2, 0));
  for (let turn = 0; turn < 3; turn++) await settle();
  query.resolve();
  await slow;
  assert.deepEqual(await statusesOf(times(2, () => request(server, "/0"))), served(0, 2));
});

test("one client of a handler that takes longer than the delay is never refused", async (t) => {
  const server = createServer({ router: workingRouter(fakeWork(t)), capacity });
  for (let round = 0; round < 3; round++) assert.equal((await request(server, "/500")).status, 200);
});

test("a request whose client leaves while it waits is never started", async (t) => {
  const server = createServer({ router: workingRouter(fakeWork(t)), capacity });
  const leaving = new AbortController();
  const left = request(server, "/7", { signal: leaving.signal });
  leaving.abort();
  await assert.rejects(left);
  await request(server, "/1");
  assert.deepEqual([Date.now(), server.statistics().default.refusedRequests], [1, 0]);
});

test("over HTTP/1.1, a client that closes while it waits is not served, but a half-close alone does no harm", async (t) => {
  const server = await serve(t, { router: workingRouter(fakeWork(t)), capacity: { maxDelayMs: 10_000 } });
  const [early, late] = [await RawClient.open(t, server), await RawClient.open(t, server)];
  early.socket.end(head("GET /0"));
  assert.equal((await early.response()).status, 200);
  const ahead = times(100, () => request(server, "/5"));
  late.socket.end(head("GET /1"));
  assert.equal((await late.response()).status, 503);
  assert.deepEqual([await statusesOf(ahead), Date.now()], [served(100, 0), 500]);
});

test("routes with neverShed, health and metrics go ahead of the queue", async (t) => {
  const answer = (_req, res) => res.send("up");
  const router = workingRouter(fakeWork(t))
    .get("/ping/:id", neverShed(), answer)
    .post("/ping/:id", answer)
    .use("/admin", new Router().filter(neverShed()).get("/state", answer));
  const server = await serve(t, { router, capacity, features: [health({ builtIn: false }), metrics()] });
  const paths = ["/101", "/ping/1", "/admin/state", "/health/ready", "/metrics"];
  const responses = [
    ...paths.map((path) => request(server, path)),
    request(server, "/ping/1", { method: "POST" }),
  ];
  assert.deepEqual(await statusesOf(responses), served(5, 1));
});

test("a gRPC call is refused as UNAVAILABLE with the reason, and the health service answers", async (t) => {
  const work = fakeWork(t);
  const router = new Router().use(grpc().add(EchoService, { say: ({ count }) => work(count) ?? {} }));
  const server = await serve(t, { router, capacity, protocols: [http2()] });
  const channel = createChannel(server.url);
  t.after(() => channel.close());
  const client = createClient(EchoService, channel);
  await client.say({});
  await Promise.all([
    client.say({ count: 101 }),
    assert.rejects(client.say({}), { code: Code.UNAVAILABLE, message: /capacity.maxDelayMs/ }),
    createClient(Health, channel).check({}),
  ]);
});

test("a request that has waited keeps its own async context, and is under maxConcurrentRequests", async (t) => {
  const storage = new AsyncLocalStorage();
  t.after(() => storage.disable());
  const held = deferred();
  const router = new Router()
    .get("/held", (_req, res) => held.then(() => res.send("done")))
    .get("/:name", (req, res) => {
      res.send(storage.getStore() ?? "nobody");
      storage.enterWith(req.params.name);
    });
  const server = createServer({
    router,
    capacity: { maxDelayMs: 60_000 },
    limits: { maxConcurrentRequests: 1 },
  });
  const responses = ["/alice", "/bob", "/held", "/carol"].map((path) => request(server, path));
  assert.match(await (await responses[3]).text(), /maxConcurrentRequests/);
  held.resolve();
  const texts = await Promise.all(responses.slice(0, 3).map(async (response) => (await response).text()));
  assert.deepEqual(texts, ["nobody", "nobody", "done"]);
});

/** A queue, and a way to add requests to it that call `start`. */
function queueWith(maxDelayMs, start) {
  const queue = new StartQueue(maxDelayMs, () => false);
  const add = (count) => times(count, () => queue.add({ waiters: {}, start, refuse() {} }));
  return { queue, add };
}

test("connections that keep coming get turns without a slice, for as long as the last turn took", async (t) => {
  const work = fakeWork(t);
  const startedAt = [];
  const { queue, add } = queueWith(1000, () => startedAt.push(Date.now()) && work(10));
  add(3);
  while (startedAt.length < 3) {
    await settle();
    queue.noteConnection();
    work(1);
  }
  assert.deepEqual(startedAt, [0, 22, 44]);
});

test("after an overflow, starts that cost nothing themselves are paced by the work that follows them", async (t) => {
  const work = fakeWork(t);
  let started = 0;
  const { add } = queueWith(100, () => started++);
  add(20);
  await settle();
  assert.equal(started, 20);
  // Their handlers come back from a database, and work for 10 ms each. Two requests that came meanwhile overflow.
  work(200);
  add(2);
  for (let turn = 0; turn < 3; turn++) await settle();
  add(20);
  for (let turn = 0; turn < 3; turn++) await settle();
  assert.equal(started, 24);
  for (let ms = 0; ms < 40; ms++) await settle().then(() => work(1));
  assert.equal(started, 31);
});

test("a delay that is no positive number throws, and names the option", () => {
  for (const maxDelayMs of [0, -1, "100", Number.NaN])
    assert.throws(() => createServer({ capacity: { maxDelayMs } }), /capacity.maxDelayMs/);
});

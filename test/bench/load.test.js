// Needs its own process: it measures time, which other files would take from it.
// The assertions hold however slow the machine is: they are counts and lower bounds.
import assert from "node:assert/strict";
import { test } from "node:test";
import { bench } from "martlet/bench";

const brief = { seconds: 0.1, warmupSeconds: 0, connections: 1 };

/** A driver without a network. `send(request, context, index)` settles each request. */
function driverOf(send, name = "stand-in") {
  const driver = { name, sent: 0, opened: 0, closed: 0 };
  driver.connect = (context) => {
    driver.opened++;
    return { send: (request) => send(request, context, driver.sent++), close: () => driver.closed++ };
  };
  return driver;
}

const answersAfter = (ms, name) => driverOf((request) => setTimeout(() => request.succeed("OK"), ms), name);

test("each connection keeps `depth` requests in flight, and all are closed in the end", async () => {
  let inFlight = 0;
  let most = 0;
  const driver = driverOf((request) => {
    most = Math.max(most, ++inFlight);
    setTimeout(() => {
      inFlight--;
      request.succeed("OK");
      request.fail("a second call");
    }, 5);
  });
  const result = await bench(driver, { ...brief, connections: 3, depth: 4 });
  assert.deepEqual([most, driver.opened, driver.closed], [12, 3, 3]);
  assert.deepEqual([result.statuses, result.errors, result.passed], [{ OK: driver.sent }, {}, true]);
});

test("a request that outlasts the run counts by the share of its time within", async () => {
  const { perSecond, succeeded, latencyMs } = await bench(answersAfter(150), brief);
  assert.equal(succeeded, 1);
  assert.ok(perSecond > 0 && perSecond <= 1.01 * (1000 / latencyMs.p50), `${perSecond}`);
});

test("a fixed rate sends exactly the requests that are due, and none early", async () => {
  const times = [];
  const driver = driverOf((request) => {
    times.push(performance.now());
    setImmediate(() => request.succeed());
  });
  const before = performance.now();
  const result = await bench(driver, { ...brief, depth: 100, seconds: 0.07, rate: 100 });
  assert.deepEqual([result.succeeded, Math.round(result.perSecond), result.unsent], [7, 100, 0]);
  assert.ok(times.every((time, i) => time - before >= i * 10));
});

test("at a fixed rate, a stall counts for every request that was due during it", async () => {
  const stalling = () =>
    driverOf((request, _, index) => setTimeout(() => request.succeed(), index ? 0 : 200));
  const ended = await bench(stalling(), { ...brief, rate: 1000 });
  assert.deepEqual([ended.succeeded, ended.unsent], [1, 99]);
  assert.ok(ended.latencyMs.p50 >= 49);
  assert.match(ended.warnings.join(), /The rate was not reached: 99 requests/);
  const recovered = await bench(stalling(), { ...brief, seconds: 0.3, rate: 100 });
  assert.ok(recovered.latencyMs.p75 >= 100);
});

test("the warm-up is left out", async () => {
  const driver = driverOf((request, _, index) =>
    setImmediate(() => (index === 0 ? request.fail("cold", 503) : request.succeed())),
  );
  const result = await bench(driver, { ...brief, warmupSeconds: 0.02 });
  assert.deepEqual([result.failed, result.statuses, driver.opened], [0, {}, 1]);
  assert.ok(result.succeeded < driver.sent);
});

test("a request without an answer times out, and its wait is a latency", async () => {
  const silent = driverOf(() => {});
  const result = await bench(silent, { ...brief, seconds: 0.01, timeoutMs: 50 });
  assert.deepEqual([result.errors, result.passed], [{ "No answer within 50 ms": 1 }, false]);
  assert.ok(result.latencyMs.min >= 49);
});

test("a lost connection fails its requests, and is replaced", async () => {
  const controller = new AbortController();
  const driver = driverOf((request, { onClose }, index) =>
    setImmediate(() => {
      if (index === 1) onClose(new Error("gone"));
      else request.succeed();
      if (index === 2) controller.abort();
    }),
  );
  const result = await bench(driver, { ...brief, seconds: 60, signal: controller.signal });
  assert.deepEqual([result.errors, driver.opened, result.interrupted], [{ gone: 1 }, 2, true]);
  assert.ok(result.seconds < 60 && result.succeeded >= 2);
});

test("a driver that answers at once leaves the event loop its turns, and is named as the limit", async () => {
  const progress = [];
  const driver = driverOf((request) => request.succeed());
  const result = await bench(driver, { ...brief, onProgress: ({ doneShare }) => progress.push(doneShare) });
  assert.match(result.warnings[0], /The load generator was the limit/);
  assert.equal(progress.at(-1), 1);
});

test("the causes of errors cannot grow without bound", async () => {
  const controller = new AbortController();
  const driver = driverOf((request, _, index) => {
    request.fail(`${index}`.padEnd(5000, "x"));
    if (index === 100) controller.abort();
  });
  const { errors } = await bench(driver, { ...brief, seconds: 60, signal: controller.signal });
  assert.equal(Object.keys(errors).length, 33);
  assert.ok(errors.other > 60 && Object.keys(errors)[0].length === 200);
});

test("a driver that never connects, or gives no connection, is reported", async () => {
  const never = { name: "never", connect: () => new Promise(() => {}) };
  await assert.rejects(bench(never, { timeoutMs: 10 }), {
    code: "ERR_TARGET_UNREACHABLE",
    message: "Cannot use never: No connection within 10 ms",
  });
  await assert.rejects(bench({ name: "empty", connect() {} }), /send\(\) and close\(\)/);
});

test("targets take turns in changing order, and a threshold fails the slower one", async () => {
  const turns = new Set();
  const { results, passed } = await bench([answersAfter(0, "a"), answersAfter(400, "b")], {
    ...brief,
    rounds: 2,
    minRatio: 0.9,
    onProgress: ({ target, round }) => turns.add(target + round),
  });
  assert.deepEqual([...turns], ["a1", "b1", "b2", "a2"]);
  assert.deepEqual([passed, results[0].passed, results[0].versusFirst], [false, true, undefined]);
  assert.match(results[1].failedChecks[0], /below the threshold of 0.9/);
});

test("thresholds of throughput and latency fail a run", async () => {
  const { failedChecks } = await bench(answersAfter(10), { ...brief, minPerSecond: 1000, maxP99Ms: 1 });
  assert.match(failedChecks.join("\n"), /below the threshold of 1000.\n.*above the threshold of 1 ms/);
});

test("a process's CPU time and memory are reported for each request", async () => {
  const driver = driverOf((request) => {
    for (const start = process.cpuUsage(); process.cpuUsage(start).user < 50_000; );
    request.succeed();
  });
  const { server } = await bench(driver, { ...brief, pid: process.pid });
  assert.ok(server.cpuMicrosPerRequest >= 30_000 && server.rssBytes > 2 ** 24, JSON.stringify(server));
});

test("a run has no default target and no endless length", async () => {
  const driver = answersAfter(0);
  await assert.rejects(bench(), /there is no default/);
  await assert.rejects(bench([]), /there is no default/);
  for (const options of [
    { seconds: Infinity },
    { seconds: 0 },
    { rate: 0 },
    { minRatio: 1 },
    { pid: [1, 2] },
  ])
    await assert.rejects(bench(driver, options), { code: "ERR_INVALID_OPTION" });
  await assert.rejects(bench(driver, { pid: 2 ** 30 }), { code: "ERR_NO_PROCESS" });
  assert.equal(driver.opened, 0);
});

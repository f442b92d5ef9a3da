import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { describe, test } from "node:test";
import fc from "fast-check";
import { HttpError } from "martlet";
import { bulkhead, circuitBreaker, compose, fallback, retry, timeout } from "martlet/resilience";
import { fakeClock, settle } from "../../support/clock.js";
import { effort } from "../../support/effort.js";
import { deferred } from "../../support/serve.js";

const down = new Error("down");
const fail = () => Promise.reject(down);
const hang = () => new Promise(() => {});
const untilAborted = (signal) =>
  new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
const outcome = (promise) => promise.catch((error) => error);

describe("retry", () => {
  async function timesOfAttempts(t, options) {
    const advance = fakeClock(t);
    const times = [];
    const result = outcome(retry(options).run(() => times.push(Date.now()) && fail()));
    await advance(3000, 50);
    assert.equal(await result, down);
    return times;
  }

  test("waits grow by the factor up to the cap, and the last error is thrown", async (t) => {
    const options = { attempts: 5, delayMs: 100, factor: 3, maxDelayMs: 1000, jitter: 0 };
    assert.deepEqual(await timesOfAttempts(t, options), [0, 100, 400, 1300, 2300]);
  });

  test("jitter takes up to its share off each wait", async (t) => {
    t.mock.method(Math, "random", () => 0.5);
    assert.deepEqual(await timesOfAttempts(t, { jitter: 1 }), [0, 100, 300]);
  });

  test("the first success is the result, and each retry is announced", async () => {
    const events = [];
    const policy = retry({ delayMs: 0, onRetry: (event) => events.push(event) });
    assert.equal(await policy.run(() => (events.length < 1 ? fail() : "up")), "up");
    assert.deepEqual(events, [{ error: down, attempt: 1, delayMs: 0 }]);
  });

  test("a client's fault, and an error that `when` refuses, are not retried", async (t) => {
    const notFound = t.mock.fn(() => Promise.reject(new HttpError(404)));
    await assert.rejects(retry().run(notFound), { status: 404 });
    const refused = t.mock.fn(fail);
    await assert.rejects(retry({ when: (error) => error !== down }).run(refused), down);
    assert.deepEqual([notFound.mock.callCount(), refused.mock.callCount()], [1, 1]);
  });

  test("an abort ends the wait at once, and no attempt follows", async (t) => {
    const advance = fakeClock(t);
    const controller = new AbortController();
    const work = t.mock.fn(fail);
    const result = outcome(retry().run(work, { signal: controller.signal }));
    await settle();
    controller.abort("enough");
    assert.equal(await result, "enough");
    await advance(60_000);
    assert.equal(work.mock.callCount(), 1);
  });
});

describe("timeout", () => {
  test("work that ignores its signal is abandoned at the limit", async (t) => {
    const advance = fakeClock(t);
    const work = t.mock.fn(hang);
    const result = outcome(timeout(100).run(work));
    const [signal] = work.mock.calls[0].arguments;
    await advance(99);
    assert.equal(signal.aborted, false);
    await advance(1);
    assert.equal(await result, signal.reason);
    assert.deepEqual([signal.reason.code, signal.reason.status], ["ERR_TIMED_OUT", 504]);
  });

  test("the signal of work that finished in time never aborts, so its result can still be read", async (t) => {
    const advance = fakeClock(t);
    const signal = await timeout(100).run((given) => given);
    await advance(200);
    assert.equal(signal.aborted, false);
  });

  test("the caller's abort reaches the work with its reason", async () => {
    const controller = new AbortController();
    const result = timeout(60_000).run(untilAborted, { signal: controller.signal });
    controller.abort(down);
    await assert.rejects(result, down);
  });
});

describe("bulkhead", () => {
  test("past its places and its queue, it refuses", async () => {
    const policy = bulkhead({ maxConcurrent: 1, maxQueued: 1 });
    const gate = deferred();
    const results = [policy.run(() => gate), policy.run(() => "second")];
    await assert.rejects(policy.run(hang), { code: "ERR_BULKHEAD_FULL", status: 503 });
    gate.resolve("first");
    assert.deepEqual(await Promise.all(results), ["first", "second"]);
  });

  test("in any order of arrivals, ends and aborts, it is fair, bounded, and loses no place", async () => {
    const steps = fc.array(fc.tuple(fc.constantFrom("run", "end", "fail", "abort"), fc.nat(), fc.boolean()));
    const property = fc.asyncProperty(steps, async (script) => {
      const policy = bulkhead({ maxConcurrent: 2, maxQueued: 3 });
      const calls = [];
      const started = [];
      let active = 0;
      let peak = 0;
      function add() {
        const call = { gate: deferred(), controller: new AbortController() };
        const work = async () => {
          started.push(calls.indexOf(call));
          peak = Math.max(peak, ++active);
          const error = await call.gate;
          active--;
          if (error) throw error;
        };
        calls.push(call);
        call.result = outcome(policy.run(work, { signal: call.controller.signal }));
      }
      for (const [step, n, pause] of script) {
        const call = calls[n % calls.length];
        if (step === "run") add();
        else if (step === "abort") call?.controller.abort();
        else call?.gate.resolve(step === "fail" && down);
        if (pause) await settle();
      }
      for (const { gate } of calls) gate.resolve();
      await Promise.all(calls.map(({ result }) => result));
      assert.ok(peak <= 2);
      assert.deepEqual([policy.running, policy.queued], [0, 0]);
      assert.deepEqual(
        started,
        started.toSorted((a, b) => a - b),
      );
    });
    await fc.assert(property, { seed: 1, numRuns: effort(300) });
  });

  test("an abort frees its place in the queue at once", async () => {
    const policy = bulkhead({ maxConcurrent: 1 });
    const controller = new AbortController();
    policy.run(hang);
    const waiting = policy.run(assert.fail, { signal: controller.signal });
    assert.equal(policy.queued, 1);
    controller.abort(down);
    assert.equal(policy.queued, 0);
    await assert.rejects(waiting, down);
  });
});

describe("circuit breaker", () => {
  async function play(policy, script) {
    for (const step of script) await outcome(policy.run(step === "x" ? fail : () => {}));
    return policy.state;
  }

  test("it opens after failures in a row, or after as many within a window", async () => {
    assert.equal(await play(circuitBreaker({ failures: 3 }), "xx.xx.xx"), "closed");
    assert.equal(await play(circuitBreaker({ failures: 3 }), "x.xxx"), "open");
    assert.equal(await play(circuitBreaker({ failures: 3, window: 5 }), "x..x.x..x"), "closed");
    assert.equal(await play(circuitBreaker({ failures: 3, window: 5 }), "x.x.x"), "open");
  });

  test("it refuses while open, lets one trial through, and starts afresh when that succeeds", async (t) => {
    const advance = fakeClock(t);
    const states = [];
    const policy = circuitBreaker({
      failures: 2,
      window: 9,
      openMs: 5000,
      onStateChange: (s) => states.push(s),
    });
    await play(policy, "xx");
    await advance(2000);
    const refusal = { code: "ERR_CIRCUIT_OPEN", status: 503 };
    await assert.rejects(policy.run(assert.fail), { ...refusal, headers: { "retry-after": "3" } });
    await advance(3000);
    await assert.rejects(policy.run(fail), down);
    await advance(5000);
    const gate = deferred();
    const trial = policy.run(() => gate);
    await assert.rejects(policy.run(assert.fail), refusal);
    gate.resolve("up");
    assert.equal(await trial, "up");
    assert.equal(await play(policy, "x"), "closed");
    assert.deepEqual(states, ["open", "half-open", "open", "half-open", "closed"]);
  });

  test("a client's fault is no failure", async () => {
    const policy = circuitBreaker({ failures: 1 });
    await assert.rejects(
      policy.run(() => Promise.reject(new HttpError(400))),
      { status: 400 },
    );
    assert.equal(policy.state, "closed");
  });

  test("a cancelled call neither opens nor closes it, but one that timed out counts", async (t) => {
    const advance = fakeClock(t);
    const policy = circuitBreaker({ failures: 1, openMs: 100 });
    async function cancelOne() {
      const controller = new AbortController();
      const result = policy.run(untilAborted, { signal: controller.signal });
      controller.abort(down);
      await assert.rejects(result, down);
      return policy.state;
    }
    assert.equal(await cancelOne(), "closed");
    outcome(compose(timeout(10), policy).run(untilAborted));
    await advance(10);
    assert.equal(policy.state, "open");
    await advance(100);
    assert.equal(await cancelOne(), "open");
  });
});

describe("fallback", () => {
  test("it replaces the errors that it is meant for, and nothing else", async () => {
    const policy = fallback(async (error) => error.message, { when: (error) => error === down });
    assert.deepEqual([await policy.run(() => 1), await policy.run(fail)], [1, "down"]);
    await assert.rejects(
      policy.run(() => JSON.parse("")),
      SyntaxError,
    );
  });

  test("a cancelled run gets no substitute", async () => {
    const controller = new AbortController();
    const result = fallback(assert.fail).run(untilAborted, { signal: controller.signal });
    controller.abort(down);
    await assert.rejects(result, down);
  });
});

describe("every policy", () => {
  const all = () => [
    fallback(() => 0),
    retry(),
    circuitBreaker(),
    timeout(60_000),
    bulkhead({ maxQueued: 99 }),
  ];

  test("composed, the first is outermost", async (t) => {
    const advance = fakeClock(t);
    const each = compose(
      fallback(() => Date.now()),
      retry({ delayMs: 10, jitter: 0 }),
      timeout(100),
    );
    const overall = compose(
      fallback(() => Date.now()),
      timeout(100),
      retry(),
    );
    const results = Promise.all([each.run(hang), overall.run(hang)]);
    await advance(400, 10);
    assert.deepEqual(await results, [330, 100]);
  });

  test("with a signal that has aborted, the work never starts", async () => {
    for (const policy of [...all(), compose()]) {
      await assert.rejects(policy.run(assert.fail, { signal: AbortSignal.abort(down) }), down);
    }
  });

  test("any number of runs put one listener on a shared signal, and leave none", async () => {
    const { signal } = new AbortController();
    const policy = compose(...all());
    const runs = Array.from({ length: 50 }, (_, i) => policy.run(async () => i + 1, { signal }));
    assert.equal(getEventListeners(signal, "abort").length, 1);
    assert.ok((await Promise.all(runs)).every(Boolean));
    assert.equal(getEventListeners(signal, "abort").length, 0);
  });

  test("a bad option or argument names itself", async () => {
    assert.throws(() => retry({ retries: 1 }), /"retry.retries" is unknown/);
    assert.throws(() => retry({ jitter: 2 }), /"retry.jitter" must be a number from 0 to 1/);
    assert.throws(() => retry({ when: true }), /"retry.when" must be a function/);
    assert.throws(() => bulkhead({ maxConcurrent: 0 }), /"bulkhead.maxConcurrent"/);
    assert.throws(() => circuitBreaker({ window: 2 }), /"circuitBreaker.window" must be at least failures/);
    assert.throws(() => timeout(2 ** 31), /timeout\(\) takes a number of milliseconds/);
    assert.throws(() => fallback([]), /fallback\(\) takes a function/);
    assert.throws(() => compose(retry), /compose\(\) takes a policy/);
    await assert.rejects(retry().run(Promise.resolve()), /takes a function/);
    await assert.rejects(retry().run(hang, AbortSignal.abort()), /as \{ signal \}/);
  });
});

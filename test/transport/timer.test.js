import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Timer } from "#internal/transport/timer.js";
import { effort } from "../support/effort.js";

function startTimer(t) {
  t.mock.timers.enable({ apis: ["setInterval", "Date"] });
  return { timer: new Timer().start(), pass: (ms) => t.mock.timers.tick(ms) };
}

test("a timeout expires once, never early and at most 100 ms late, as it was last set", (t) => {
  const { timer, pass } = startTimer(t);
  const setting = fc.record({ afterMs: fc.nat(300), delayMs: fc.integer({ min: 1, max: 1000 }) });
  const property = fc.property(fc.array(setting, { minLength: 1 }), (settings) => {
    let expiries = 0;
    const timeout = timer.timeout(() => expiries++);
    for (const { afterMs, delayMs } of settings) {
      pass(afterMs);
      timeout.start(delayMs);
    }
    expiries = 0;
    const counts = [settings.at(-1).delayMs - 1, 101, 2000].map((ms) => pass(ms) ?? expiries);
    assert.deepEqual(counts, [0, 1, 1]);
  });
  fc.assert(property, { seed: 1, numRuns: effort(300) });
});

test("a timeout that is stopped, or set to 0 or Infinity, does not expire until it is set again", (t) => {
  const { timer, pass } = startTimer(t);
  let expiries = 0;
  const timeouts = [0, 1, 2].map(() => timer.timeout(() => expiries++));
  for (const timeout of timeouts) timeout.start(100);
  timeouts[0].stop();
  timeouts[1].start(0);
  timeouts[2].start(Number.POSITIVE_INFINITY);
  pass(1000);
  assert.equal(expiries, 0);
  for (const timeout of timeouts) timeout.start(100);
  pass(1000);
  assert.equal(expiries, 3);
});

test("an expiry may restart its own timeout, and stop another that is due with it", (t) => {
  const { timer, pass } = startTimer(t);
  let expiries = 0;
  const other = timer.timeout(assert.fail);
  const own = timer.timeout(() => {
    other.stop();
    if (++expiries < 3) own.start(100);
  });
  own.start(100);
  other.start(100);
  pass(1000);
  assert.equal(expiries, 3);
});

test("the clock and the date move on until the timer stops, however often it was started", (t) => {
  const { timer, pass } = startTimer(t);
  timer.start();
  pass(2000);
  timer.stop();
  pass(2000);
  assert.deepEqual([timer.now, timer.date], [2000, "Thu, 01 Jan 1970 00:00:02 GMT"]);
});

/** A timer whose ticks come only when the test says, after any stretch of time. */
function startBusyTimer(t) {
  let now = 0;
  t.mock.timers.enable({ apis: ["setInterval"] });
  t.mock.method(performance, "now", () => now);
  const block = (ms) => {
    now += ms;
  };
  return { timer: new Timer().start(), block, turn: (ms) => t.mock.timers.tick(50, block(ms)) };
}

test("on a busy event loop, a timeout counts time and not ticks", (t) => {
  const { timer, turn } = startBusyTimer(t);
  let expiredAt;
  timer.timeout(() => (expiredAt = performance.now())).start(2000);
  while (expiredAt === undefined) turn(250);
  assert.equal(expiredAt, 2500);
});

test("a blocked event loop expires nothing early, and reads its input before anything expires", (t) => {
  const { timer, block, turn } = startBusyTimer(t);
  const expired = [];
  timer.timeout(() => expired.push("before")).start(1000);
  turn(50);
  block(5000);
  timer.timeout(() => expired.push("after")).start(1000);
  turn(0);
  assert.deepEqual(expired, []);
  for (let i = 0; i < 19; i++) turn(50);
  assert.deepEqual(expired, ["before"]);
  turn(50);
  assert.deepEqual(expired, ["before", "after"]);
});

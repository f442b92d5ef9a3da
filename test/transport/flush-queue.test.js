import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { FLUSH, flushAfterRead, flushSoon } from "#internal/transport/flush-queue.js";

/** Leaves the queue as a turn with many reads does, with a clock that only the test moves. */
async function busyQueue(t) {
  const clock = { now: 0 };
  t.mock.method(performance, "now", () => clock.now);
  const flushed = [];
  const output = (name) => ({ [FLUSH]: () => flushed.push(name) });
  for (let read = 0; read < 100; read++) flushAfterRead(output(read));
  await nextTurn();
  assert.deepEqual(flushed.splice(0), [...Array(100).keys()]);
  return { clock, flushed, output };
}

test("the first answer of a turn leaves at once, and the others together at its end", async (t) => {
  const { flushed, output } = await busyQueue(t);
  for (const name of "abc") flushAfterRead(output(name));
  assert.deepEqual(flushed, ["a"]);
  await nextTurn();
  assert.deepEqual(flushed, ["a", "b", "c"]);
});

test("an answer that is alone in its turn never waits", async (t) => {
  const { flushed, output } = await busyQueue(t);
  for (let read = 1; read <= 40; read++) {
    flushAfterRead(output(read));
    assert.equal(flushed.length, read);
    await nextTurn();
  }
});

test("answers do not wait for one slow handler after another", async (t) => {
  const { clock, flushed, output } = await busyQueue(t);
  flushSoon(output("async"));
  flushAfterRead(output("quick"));
  clock.now += 2;
  flushAfterRead(output("slow"));
  assert.deepEqual(flushed, ["async", "quick", "slow"]);
});

test("output leaves although a program's tests have replaced setImmediate", async (t) => {
  const { flushed, output } = await busyQueue(t);
  t.mock.method(global, "setImmediate", () => {});
  flushSoon(output("async"));
  await nextTurn();
  assert.deepEqual(flushed, ["async"]);
});

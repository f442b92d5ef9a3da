import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { BodyQueue } from "#internal/http/body/body-queue.js";

/** A queue with a receiver that is not attached yet. `seen` has what the receiver and the protocol were told. */
function setUp(onData = () => {}) {
  const seen = { events: [], consumed: 0 };
  const queue = new BodyQueue({
    onBodyDemand() {},
    onBodyConsumed(length) {
      seen.consumed += length;
    },
  });
  const receiver = {
    onData: (chunk) => seen.events.push(String(chunk)) && onData(queue),
    onEnd: () => seen.events.push("<end>"),
    onError: (error) => seen.events.push(`<${error.message}>`),
  };
  const push = (...texts) => {
    for (const text of texts) queue.push(Buffer.from(text));
  };
  return { queue, receiver, seen, push };
}

test("chunks that came before an error are delivered, and nothing after it", () => {
  const { queue, receiver, seen, push } = setUp();
  push("a", "", "b");
  queue.finish(new Error("cut"));
  push("c");
  queue.finish("end");
  queue.attach(receiver);
  queue.resume();
  assert.deepEqual(seen.events, ["a", "b", "<cut>"]);
});

for (const [what, onData, events] of [
  ["cancels", (queue) => queue.cancel(), ["a"]],
  ["throws", () => assert.fail("thrown"), ["a", "<thrown>"]],
]) {
  test(`a receiver that ${what} gets no more, and the protocol gets every byte back`, () => {
    const { queue, receiver, seen, push } = setUp(onData);
    push("a", "b");
    queue.attach(receiver);
    queue.resume();
    queue.pause();
    push("c");
    queue.finish("end");
    assert.deepEqual([seen, queue.queuedBytes, queue.isBeingRead], [{ events, consumed: 3 }, 0, false]);
  });
}

test("tiny chunks that wait are joined, so that they take little memory", () => {
  const { queue, receiver, seen, push } = setUp();
  push(..."x".repeat(6400));
  queue.attach(receiver);
  queue.resume();
  assert.ok(seen.events.length <= 100);
});

test("any mix of pushes and pauses delivers every byte once, in order", () => {
  const step = fc.record({ count: fc.nat(150), size: fc.constantFrom(1, 300), reads: fc.nat(100) });
  const property = fc.property(fc.array(step), (steps) => {
    const { queue, receiver, seen, push } = setUp(() => queue.pause());
    const sent = [];
    queue.attach(receiver);
    for (const { count, size, reads } of steps) {
      for (let i = 0; i < count; i++) push(sent[sent.push(String(sent.length).padEnd(size)) - 1]);
      for (let i = 0; i < reads; i++) queue.resume();
    }
    queue.finish("end");
    for (let i = 0; i <= sent.length; i++) queue.resume();
    assert.equal(seen.events.join(""), `${sent.join("")}<end>`);
    assert.equal(seen.consumed, sent.join("").length);
  });
  fc.assert(property, { seed: 1 });
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { Broadcast } from "martlet/graphql";

const take = async (events, count) =>
  (await Promise.all(Array.from({ length: count }, () => events.next()))).map(({ value }) => value);

test("each subscriber gets the events that it accepts, in order, from the moment it subscribes", async () => {
  const numbers = new Broadcast();
  numbers.publish(0);
  const [all, even] = [numbers.subscribe(), numbers.subscribe((n) => n % 2 === 0)];
  const waiting = take(all, 4);
  for (const n of [1, 2, 3, 4]) numbers.publish(n);
  assert.deepEqual(
    [await waiting, await take(even, 2)],
    [
      [1, 2, 3, 4],
      [2, 4],
    ],
  );
});

test("closing a subscriber that waits ends its loop and removes it", async () => {
  const numbers = new Broadcast();
  const events = numbers.subscribe()[Symbol.asyncIterator]();
  const waiting = events.next();
  assert.equal(numbers.subscriberCount, 1);
  await events.return();
  assert.deepEqual([(await waiting).done, numbers.subscriberCount], [true, 0]);
});

test("a subscriber that falls behind gets what was kept, and then an error", async () => {
  const numbers = new Broadcast({ maxQueued: 2 });
  const events = numbers.subscribe();
  for (const n of [1, 2, 3, 4]) numbers.publish(n);
  assert.deepEqual([await take(events, 2), numbers.subscriberCount], [[1, 2], 0]);
  await assert.rejects(events.next(), { code: "ERR_LIMIT", message: /2 events behind \(maxQueued\)/ });
});

test("a test that throws fails its own subscriber only", async () => {
  const numbers = new Broadcast();
  const [broken, sound] = [numbers.subscribe(() => assert.fail("broken")), numbers.subscribe()];
  numbers.publish(1);
  await assert.rejects(broken.next(), /broken/);
  assert.deepEqual(await take(sound, 1), [1]);
});

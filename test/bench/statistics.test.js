import assert from "node:assert/strict";
import { test } from "node:test";
import { parsePs } from "#internal/bench/process-usage.js";
import { ratioOf } from "#internal/bench/statistics.js";

test("a ratio is taken round by round, so that the machine's drift cancels out", () => {
  assert.deepEqual(ratioOf([20, 42, 190], [10, 20, 100]), {
    ratio: 2,
    low: 1.9,
    high: 2.1,
    isWithinNoise: false,
  });
});

test("scattered rounds, a single round and a trifle are all within the noise", () => {
  for (const above of [[130, 90, 120, 95, 115], [200], [100.5, 100.5, 100.5]])
    assert.equal(ratioOf(above, Array(5).fill(100)).isWithinNoise, true);
});

test("rounds without a figure are left out", () => {
  assert.equal(ratioOf([0, 4, 4, 9], [1, 0, 2]).ratio, 2);
  assert.equal(ratioOf([0], [1]), undefined);
});

test("the times of ps are read as macOS and as Linux write them", () => {
  assert.deepEqual(parsePs("  2:03.45  1024\n"), { cpuMicros: 123_450_000, rssBytes: 2 ** 20 });
  assert.equal(parsePs("1-01:00:02 4").cpuMicros, 90_002e6);
});

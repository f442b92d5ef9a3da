import assert from "node:assert/strict";
import { test } from "node:test";
import { effort } from "../support/effort.js";
import { fuzz } from "./campaign.js";
import { makeCase, TARGETS } from "./cases.js";

for (const name of Object.keys(TARGETS)) {
  test(`${name} accepts valid input, and accepts or refuses mutated input without harm`, async () => {
    const { valid, accepted, refused } = await fuzz(name, { seed: 1, cases: effort(600) });
    // Mutations that always or never broke the input would test little.
    assert.ok(Math.min(valid, accepted, refused) >= effort(20), JSON.stringify({ valid, accepted, refused }));
  });

  test(`a seed always stands for the same ${name} input`, () => {
    assert.deepEqual(makeCase(name, 7).parts, makeCase(name, 7).parts);
    assert.notDeepEqual(makeCase(name, 7).parts, makeCase(name, 8).parts);
  });
}

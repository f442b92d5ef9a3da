import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { ChunkAllocator } from "#internal/http2/chunk-allocator.js";
import { effort } from "../support/effort.js";

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

test("chunks never overlap, and those of a stream keep at most a few times their size alive", () => {
  const request = fc.tuple(fc.constantFrom(1, 1, 1, 1, 3), fc.integer({ min: 4096, max: 150_000 }));
  const property = fc.property(fc.array(request, { maxLength: 40, size: "max" }), (requests) => {
    const allocator = new ChunkAllocator();
    const chunks = requests.map(([stream, length], index) => allocator.allocate(stream, length).fill(index));
    for (const [index, chunk] of chunks.entries()) {
      assert.deepEqual([chunk.length, chunk[0], chunk.at(-1)], [requests[index][1], index, index]);
    }
    const kept = chunks.filter((_, index) => requests[index][0] === 1);
    const slabs = [...new Set(kept.map(({ buffer }) => buffer))];
    assert.ok(sum(slabs.map((slab) => slab.byteLength)) <= 4 * sum(kept.map((chunk) => chunk.length)));
  });
  fc.assert(property, { seed: 9113, numRuns: effort(50) });
});

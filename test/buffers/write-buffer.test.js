import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { WriteBuffer } from "#internal/buffers/write-buffer.js";
import { effort } from "../support/effort.js";

const bytesOf = (taken) => (typeof taken === "string" ? Buffer.from(taken) : Buffer.concat(taken));

function flush(writer) {
  const bytes = bytesOf(writer.take(Number.POSITIVE_INFINITY));
  writer.release();
  return bytes;
}

test("integers, text and reserved room come out in order", () => {
  const writer = new WriteBuffer();
  writer.writeByte(1);
  writer.writeUint16(0x0203);
  writer.write("é");
  writer.writeUint32(0xf4050607);
  writer.write(Uint8Array.of(8));
  const offset = writer.reserve(1);
  writer.storage[offset] = 9;
  assert.deepEqual([flush(writer).toString("hex"), writer.length], ["010203c3a9f40506070809", 0]);
});

test("output that is all text stays one string", () => {
  const writer = new WriteBuffer();
  writer.write("a");
  writer.write("é");
  assert.equal(writer.take(100), "aé");
});

test("a small piece is copied at once, and a large one never", () => {
  const [writer, small, large] = [new WriteBuffer(), Buffer.from("a"), Buffer.alloc(16 * 1024)];
  writer.write(small);
  writer.write(large);
  small.fill("b");
  const [first, second] = writer.take(100_000);
  assert.deepEqual([first[0], second === large], [97, true]);
  writer.release();
});

test("anything but text and bytes throws", () => {
  for (const data of [undefined, 5, [1], new ArrayBuffer(1), new Uint16Array(1)]) {
    assert.throws(() => new WriteBuffer().write(data), { code: "ERR_INVALID_ARGUMENT" });
  }
});

test("clear drops everything, and leaves the buffer usable", () => {
  const writer = new WriteBuffer();
  for (const data of [Buffer.alloc(20_000), Buffer.from("a"), "b"]) writer.write(data);
  writer.clear();
  writer.write(Buffer.from("c"));
  assert.equal(flush(writer).toString(), "c");
});

test("buffers that take turns with the shared storage never mix, lose or change their output", () => {
  const step = fc.record({
    owner: fc.nat(2),
    action: fc.constantFrom("ascii", "unicode", "bytes", "copy", "send", "keep", "abandon", "release"),
    size: fc.oneof(fc.nat(40), fc.constantFrom(300, 16_383, 16_384, 50_000, 131_072, 140_000)),
  });
  const property = fc.property(fc.array(step, { maxLength: 40, size: "max" }), (steps) => {
    const owners = [0, 1, 2].map(() => ({ writer: new WriteBuffer(), written: [], sent: [] }));
    for (const [index, { owner, action, size }] of steps.entries()) {
      const { writer, written, sent } = owners[owner];
      const pattern = `${index},`;
      if (action === "copy") {
        const source = Buffer.alloc(size + 2, pattern);
        written.push(Buffer.from(source.subarray(1, -1)));
        const offset = writer.reserve(size);
        writer.storage.set(source.subarray(1, size + 1), offset);
        source.fill(0);
      } else if (["ascii", "unicode", "bytes"].includes(action)) {
        const text = "".padEnd(size, action === "unicode" ? `✓${pattern}` : pattern);
        written.push(Buffer.from(text));
        writer.write(action === "bytes" ? Buffer.from(text) : text);
      } else {
        const taken = action === "release" ? "" : writer.take(size + 1);
        if (typeof taken === "string" || action === "send") sent.push(bytesOf(taken));
        else sent.push(...(action === "keep" ? writer.keep(taken) : taken));
        if (action === "abandon") writer.abandon();
        writer.release();
      }
    }
    for (const { writer, written, sent } of owners) {
      assert.ok(Buffer.concat([...sent, flush(writer)]).equals(Buffer.concat(written)));
    }
  });
  fc.assert(property, { seed: 1, numRuns: effort(500) });
});

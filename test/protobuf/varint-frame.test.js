import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { DataReader } from "martlet";
import { encodeVarintFrame, VarintFrameDecoder } from "martlet/protobuf";
import protobufjs from "protobufjs";
import { effort } from "../support/effort.js";

function split(chunks, options) {
  const decoder = new VarintFrameDecoder(options);
  const reader = new DataReader();
  const shared = Buffer.alloc(Math.max(0, ...chunks.map((chunk) => chunk.length)));
  const messages = [];
  for (const chunk of chunks) {
    shared.set(chunk);
    reader.borrow(shared, chunk.length);
    for (let bytes = decoder.read(reader); bytes; bytes = decoder.read(reader)) messages.push(bytes);
    reader.compact();
    shared.fill(0xff);
  }
  decoder.finish(reader);
  return messages.map((bytes) => Buffer.from(bytes));
}

test("frames are those of protobufjs at every size of the length", () => {
  for (const length of [0, 1, 127, 128, 16_383, 16_384, 2_097_151, 2_097_152]) {
    const message = Buffer.alloc(length, "m");
    const theirs = Buffer.from(protobufjs.Writer.create().bytes(message).finish());
    assert.ok(theirs.equals(encodeVarintFrame(message)), `${length} bytes`);
    assert.deepEqual(split([theirs]), [message]);
  }
});

test("the messages are the same wherever the stream is cut, and outlive a shared buffer", () => {
  const messages = [Buffer.from("a"), Buffer.alloc(0), Buffer.alloc(200, "b"), Buffer.alloc(0)];
  const stream = Buffer.concat(messages.map(encodeVarintFrame));
  for (let at = 0; at <= stream.length; at++) {
    assert.deepEqual(split([stream.subarray(0, at), stream.subarray(at)]), messages);
  }
});

test("any messages survive any chunk size", () => {
  const message = fc.uint8Array({ maxLength: 300, size: "max" }).map((bytes) => Buffer.from(bytes));
  const property = fc.property(fc.array(message), fc.integer({ min: 1, max: 400 }), (messages, size) => {
    const stream = Buffer.concat(messages.map(encodeVarintFrame));
    const count = Math.ceil(stream.length / size);
    const chunks = Array.from({ length: count }, (_, i) => stream.subarray(i * size, (i + 1) * size));
    assert.deepEqual(split(chunks), messages);
  });
  fc.assert(property, { seed: 6 });
});

test("any bytes give messages, a 400 or a 413", () => {
  const property = fc.property(fc.uint8Array(), (bytes) => {
    try {
      assert.ok(Buffer.concat(split([bytes])).length <= bytes.length);
    } catch (error) {
      assert.ok([400, 413].includes(error.status), error.message);
    }
  });
  fc.assert(property, { seed: 6, numRuns: effort(500) });
});

test("a length may be padded to five bytes", () => {
  assert.deepEqual(split([Buffer.of(0x81, 0x80, 0x80, 0x80, 0, 7)]), [Buffer.of(7)]);
});

test("bad input names the message and the cause", () => {
  const after =
    (...bytes) =>
    () =>
      split([Buffer.of(1, 9, ...bytes)], { maxMessageBytes: 200 });
  assert.throws(after(0x80, 0x80, 0x80, 0x80, 0x80), { status: 400, message: /Message 2 .*overlong/ });
  assert.throws(after(0x80), { status: 400, message: /Message 2 .*inside its length/ });
  assert.throws(after(3), { status: 400, message: /Message 2 .*after 0 of its 3 bytes/ });
  assert.throws(after(0xc8, 1, 5), { status: 400, message: /after 1 of its 200 bytes/ });
  assert.throws(after(0xc9, 1), { status: 413, message: /Message 2 declares 201 .*200 bytes/ });
  assert.throws(after(0xff, 0xff, 0xff, 0xff, 0x0f), { status: 413, message: /4294967295/ });
});

test("a bad option names itself", () => {
  assert.throws(() => new VarintFrameDecoder({ maxMessageBytes: -1 }), /"maxMessageBytes" must be/);
  assert.throws(() => new VarintFrameDecoder({ max: 1 }), /"max" is unknown/);
});

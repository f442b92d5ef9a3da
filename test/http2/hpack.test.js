import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { HpackDecoder } from "#internal/http2/hpack/decoder.js";
import { HpackEncoder } from "#internal/http2/hpack/encoder.js";
import { decodeHuffman, huffmanLength, maxDecodedLength, putHuffman } from "#internal/http2/hpack/huffman.js";
import { effort } from "../support/effort.js";
import { block, bytes } from "../support/frames.js";

const seeded = { seed: 7541, numRuns: effort(300) };
const latin1 = (maxLength) =>
  fc.uint8Array({ maxLength, size: "max" }).map((some) => bytes(some).latin1Slice());

function encode(encoder, fields) {
  encoder.begin();
  for (const [name, value] of fields) encoder.add(name, value);
  const built = encoder.finish();
  return Buffer.from(built.bytes.subarray(0, built.length));
}

const decode = (decoder, wire) =>
  decoder.decode(wire, 0, wire.length)?.map(({ name, value }) => [name, value]);

const EXAMPLE_START = [
  [":method", "GET"],
  [":scheme", "http"],
  [":path", "/"],
  [":authority", "www.example.com"],
];
/** RFC 7541 Appendix C.4. */
const EXAMPLES = [
  ["828684418cf1e3c2e5f23a6ba0ab90f4ff", EXAMPLE_START],
  ["828684be5886a8eb10649cbf", [...EXAMPLE_START, ["cache-control", "no-cache"]]],
  [
    "828785bf408825a849e95ba97d7f8925a849e95bb8e8b4bf",
    [
      [":method", "GET"],
      [":scheme", "https"],
      [":path", "/index.html"],
      [":authority", "www.example.com"],
      ["custom-key", "custom-value"],
    ],
  ],
];

test("the RFC's example requests are encoded and decoded byte for byte", () => {
  const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder(Infinity)];
  for (const [hex, fields] of EXAMPLES) {
    assert.equal(encode(encoder, fields).toString("hex"), hex);
    assert.deepEqual(decode(decoder, Buffer.from(hex, "hex")), fields);
  }
});

test("any bytes survive Huffman coding", () => {
  const everyByte = bytes(Array.from({ length: 256 }, (_, byte) => byte)).latin1Slice();
  const property = fc.property(latin1(100), (text) => {
    const coded = Buffer.alloc(huffmanLength(text));
    assert.equal(putHuffman(coded, 0, text), coded.length);
    const plain = Buffer.alloc(maxDecodedLength(coded.length));
    assert.equal(plain.latin1Slice(0, decodeHuffman(coded, 0, coded.length, plain)), text);
  });
  fc.assert(property, { ...seeded, examples: [[everyByte], ["0".repeat(8)]] });
});

test("fields survive the round trip while the table changes its size", () => {
  const name = fc.oneof(fc.constantFrom(":status", "accept", "cookie", "etag", "x-a", "x-b"), latin1(8));
  const value = fc.oneof(fc.constantFrom("", "200", "a", "b".repeat(90)), latin1(200));
  const sizes = fc.array(fc.oneof(fc.nat(300), fc.nat(8192)), { maxLength: 2 });
  const step = fc.tuple(sizes, fc.array(fc.tuple(name, value), { maxLength: 12 }));
  const property = fc.property(fc.array(step, { maxLength: 20, size: "max" }), (steps) => {
    const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder(Infinity)];
    for (const [changes, fields] of steps) {
      for (const size of changes) {
        encoder.resizeTable(size);
        decoder.limitTable(size);
      }
      assert.deepEqual(decode(decoder, encode(encoder, fields)), fields);
    }
  });
  fc.assert(property, seeded);
});

test("a block larger than the shared buffers survives the round trip", () => {
  const fields = [
    ["x-small", "1"],
    ["x-coded", "a".repeat(50_000)],
    ["x-plain", "\xff".repeat(50_000)],
  ];
  assert.deepEqual(decode(new HpackDecoder(Infinity), encode(new HpackEncoder(), fields)), fields);
});

test("a repeated field costs one byte", () => {
  const encoder = new HpackEncoder();
  encode(encoder, [["x-served-by", "martlet"]]);
  assert.deepEqual([...encode(encoder, [["x-served-by", "martlet"]])], [0x80 | 62]);
});

test("sensitive fields are marked as never to be indexed, however often they are sent", () => {
  const encoder = new HpackEncoder();
  for (const name of ["authorization", "proxy-authorization", "cookie", "set-cookie", "x-api-key"]) {
    const first = encode(encoder, [[name, "secret"]]);
    assert.equal(first[0] & 0xf0, 0x10);
    assert.deepEqual(encode(encoder, [[name, "secret"]]), first);
  }
});

test("a table that shrank and grew again between two blocks announces both sizes", () => {
  const encoder = new HpackEncoder();
  encoder.resizeTable(0);
  encoder.resizeTable(30);
  assert.deepEqual([...encode(encoder, [])], [0x20, 0x20 | 30]);
  assert.deepEqual([...encode(encoder, [])], []);
});

test("a list past the limit is dropped, and the table stays in step", () => {
  const decoder = new HpackDecoder(100);
  const wire = bytes(block([["x-large", "v".repeat(100)]]), block([["x-kept", "1"]], { indexed: true }));
  assert.equal(decode(decoder, wire), undefined);
  assert.deepEqual(decode(decoder, bytes([0x80 | 62])), [["x-kept", "1"]]);
});

test("fields that fill the table to the last byte all stay in it", () => {
  const decoder = new HpackDecoder(Infinity);
  // RFC 7541 §4.1: each counts its name, its value and 32 bytes more.
  const fields = ["a", "b"].map((name) => [name, "v".repeat(2048 - 1 - 32)]);
  decode(decoder, block(fields, { indexed: true }));
  assert.deepEqual(decode(decoder, bytes([0x80 | 63, 0x80 | 62])), fields);
});

test("a field larger than the table empties it", () => {
  const decoder = new HpackDecoder(Infinity);
  decode(decoder, block([["x-small", "1"]], { indexed: true }));
  decode(decoder, block([["x-large", "v".repeat(4096)]], { indexed: true }));
  assert.throws(() => decode(decoder, bytes([0x80 | 62])), /in neither table/);
});

const INVALID = {
  "index 0": ["80", /Index 0/],
  "an index past the tables": ["be", /Index 62/],
  "a name index past the tables": ["7e0161", /Index 62/],
  "a size update above the setting": ["3fe21f", /4097 is above/],
  "a size update after a field": ["8220", /follows a field/],
  "an integer without an end": ["ff80", /ends inside/],
  "an integer of more than 28 bits": ["ff8080808001", /too large/],
  "a missing value": ["41", /ends inside/],
  "a string longer than the block": ["410561", /ends inside/],
  "padding of a whole byte": ["41821fff", /padding/],
  "padding of zeros": ["418118", /padding/],
  "EOS in a string": ["4184ffffffff", /EOS/],
};

for (const [what, [hex, message]] of Object.entries(INVALID)) {
  test(`${what} is a compression error`, () => {
    assert.throws(() => decode(new HpackDecoder(Infinity), Buffer.from(hex, "hex")), {
      errorCode: 9,
      message,
    });
  });
}

test("random bytes give fields or a compression error, and nothing else", () => {
  const property = fc.property(fc.uint8Array({ maxLength: 40 }), (wire) => {
    try {
      for (const field of decode(new HpackDecoder(Infinity), bytes(wire)))
        assert.equal(typeof field[1], "string");
    } catch (error) {
      assert.equal(error.errorCode, 9, error);
    }
  });
  fc.assert(property, { ...seeded, numRuns: effort(3000) });
});

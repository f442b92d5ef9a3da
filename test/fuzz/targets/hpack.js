import assert from "node:assert/strict";
import { HpackDecoder } from "#internal/http2/hpack/decoder.js";
import { HpackEncoder } from "#internal/http2/hpack/encoder.js";
import { block } from "../../support/frames.js";
import { toBytes, toText } from "../feed.js";

const MAX_LIST_BYTES = 16 * 1024;
const NAMES = [":method", ":path", "accept", "authorization", "cookie", "x-a", "x-b"];
const VALUES = ["GET", "/", "", "gzip, deflate", "a".repeat(130), "b".repeat(2000)];

/** One header block, with whatever indexes and Huffman codes the encoder chooses. */
export function encodeBlock(encoder, fields) {
  encoder.begin();
  for (const field of fields) encoder.add(...field);
  const { bytes, length } = encoder.finish();
  return toText(bytes.subarray(0, length));
}

/** Decodes the blocks of one connection, each from the middle of a buffer that has `margin` around it. */
function decode(blocks, margin = "") {
  const decoder = new HpackDecoder(MAX_LIST_BYTES);
  const parsed = [];
  try {
    for (const text of blocks) {
      const fields = decoder.decode(
        toBytes(margin + text + margin),
        margin.length,
        margin.length + text.length,
      );
      parsed.push(fields?.map(({ name, value }) => [name, value]));
    }
    return { parsed, isRefused: false };
  } catch (error) {
    if (error.code !== "ERR_HTTP2_CONNECTION") throw error;
    return { parsed, isRefused: true };
  }
}

/** Header blocks that share a dynamic table. */
export const hpack = {
  words: ["\x20", "\x3f\xe1\x1f", "\x3f\xe2\x1f", "\x80", "\xbe", "\xbf", "\x40\x01a\x01b", "\xff".repeat(5)],
  generate(random) {
    const encoder = new HpackEncoder();
    const field = () => [
      random.pick(NAMES),
      random.oneIn(2) ? random.pick(VALUES) : random.payload([127, 255]),
    ];
    const expected = random.list(1, 6, () => random.list(1, 6, field));
    const parts = expected.map((fields) =>
      random.oneIn(4) ? toText(block(fields)) : encodeBlock(encoder, fields),
    );
    return { parts, expected };
  },
  check(parts, random) {
    const result = decode(parts);
    assert.deepEqual(decode(parts, random.bytes(8)), result, "The result depends on bytes outside the block");
    const lists = result.parsed.filter((fields) => fields !== undefined);
    for (const fields of lists)
      assert.ok(fields.flat().join("").length + 32 * fields.length <= MAX_LIST_BYTES);
    const encoder = new HpackEncoder();
    assert.deepEqual(decode(lists.map((fields) => encodeBlock(encoder, fields))).parsed, lists);
    return result;
  },
};

// Header blocks that other encoders made, from the hpack-test-case collection of http2jp.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { HpackDecoder } from "#internal/http2/hpack/decoder.js";
import { HpackEncoder } from "#internal/http2/hpack/encoder.js";

const folder = process.env.HPACK_STORIES;
const skip = !folder && "the HPACK stories, since HPACK_STORIES names no checkout of http2jp/hpack-test-case";

function stories() {
  const all = readdirSync(folder, { recursive: true })
    .filter((file) => /story_\d+\.json$/.test(file))
    .map((file) => ({ file, cases: JSON.parse(readFileSync(join(folder, file), "utf8")).cases }))
    .filter(({ cases }) => cases[0].wire !== undefined);
  assert.ok(all.length > 0, `${folder} holds no stories`);
  return all;
}

const decode = (decoder, wire) =>
  decoder.decode(wire, 0, wire.length).map(({ name, value }) => ({ [name]: value }));

test("every story decodes exactly", { skip }, () => {
  for (const { file, cases } of stories()) {
    const decoder = new HpackDecoder(Infinity);
    for (const { seqno, header_table_size: tableBytes, wire, headers } of cases) {
      if (typeof tableBytes === "number") decoder.limitTable(tableBytes);
      assert.deepEqual(decode(decoder, Buffer.from(wire, "hex")), headers, `${file}, case ${seqno}`);
    }
  }
});

test("every story's fields survive our own encoder", { skip }, () => {
  for (const { file, cases } of stories()) {
    const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder(Infinity)];
    for (const { seqno, headers } of cases) {
      encoder.begin();
      for (const [name, value] of headers.flatMap(Object.entries)) encoder.add(name, value);
      const { bytes, length } = encoder.finish();
      assert.deepEqual(decode(decoder, bytes.subarray(0, length)), headers, `${file}, case ${seqno}`);
    }
  }
});

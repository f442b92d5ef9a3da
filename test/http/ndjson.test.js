import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { DataReader, MediaType, ndjson } from "martlet";

function decode(pieces, charset) {
  const next = ndjson().decodeStream(charset && MediaType.of(`application/x-ndjson; charset=${charset}`));
  const [reader, items] = [new DataReader(), []];
  for (const piece of [...pieces, undefined]) {
    if (piece !== undefined) reader.append(piece);
    for (let item = next(reader, !piece); item !== undefined; item = next(reader, !piece)) items.push(item);
  }
  return items;
}

const byteByByte = (bytes) => [...bytes].map((byte) => Uint8Array.of(byte));

// In UTF-16, these characters have a line feed's byte in one half, and a zero beside it.
const VALUES = [1, "ĀਅĀĊ😀", null, { a: [false] }];
const TEXT = `${VALUES.map((value) => JSON.stringify(value)).join("\r\n \n")}`;

for (const [form, bytes, charset] of [
  ["UTF-8", Buffer.from(`${TEXT}\n`)],
  ["UTF-8 with a mark", Buffer.from(`\ufeff${TEXT}`)],
  ["UTF-16LE with a mark", Buffer.from(`\ufeff${TEXT}\r\n`, "utf16le")],
  ["UTF-16BE with a mark", Buffer.from(`\ufeff${TEXT}`, "utf16le").swap16()],
  ["declared UTF-16", Buffer.from(TEXT, "utf16le"), "utf-16"],
]) {
  test(`lines in ${form} give the same values, however they are cut`, () => {
    assert.deepEqual(decode(byteByByte(bytes), charset), VALUES);
    for (let at = 0; at <= bytes.length; at++) {
      assert.deepEqual(decode([bytes.subarray(0, at), bytes.subarray(at)], charset), VALUES);
    }
  });
}

test("an empty body has no items, and a single digit has one", () => {
  assert.deepEqual([decode([]), decode([Buffer.from("7")])], [[], [7]]);
});

test("any values come back as they were encoded", () => {
  const property = fc.property(fc.array(fc.jsonValue({ stringUnit: "binary" })), (values) => {
    const bytes = Buffer.from(values.map(ndjson().encode).join(""));
    assert.equal(JSON.stringify(decode(byteByByte(bytes))), JSON.stringify(values));
  });
  fc.assert(property, { seed: 1 });
});

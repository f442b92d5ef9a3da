import { DataReader } from "martlet";
import { ChunkedDecoder } from "#internal/http1/chunked-decoder.js";
import { HeadParser } from "#internal/http1/server/head-parser.js";
import { readOptions } from "#internal/options/rules.js";
import { limitRules } from "#internal/transport/settings.js";
import { BROWSER_HEAD } from "../load/heads.js";

const limits = readOptions("limits", {}, limitRules);
const reader = new DataReader();
const minimal = Buffer.from("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
const browserBytes = [...BROWSER_HEAD].map((byte) => Buffer.of(byte));
const chunked = Buffer.from(`${`40\r\n${"x".repeat(64)}\r\n`.repeat(16)}0\r\n\r\n`);
const sink = { pushBody() {}, endBody() {} };

function parse(parser, bytes) {
  reader.borrow(bytes, bytes.length);
  const head = parser.parse(reader, limits);
  reader.compact();
  return head;
}

export default {
  "a minimal head": () => parse(new HeadParser(), minimal),
  [`a browser's head of ${BROWSER_HEAD.length} bytes`]: () => parse(new HeadParser(), BROWSER_HEAD),
  "the same head, one byte per read"() {
    const parser = new HeadParser();
    return browserBytes.map((byte) => parse(parser, byte)).at(-1);
  },
  "16 chunks of 64 bytes"() {
    reader.borrow(chunked, chunked.length);
    new ChunkedDecoder(limits).decode(reader, sink);
    return reader.available;
  },
};

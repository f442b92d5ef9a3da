import { LF } from "../../buffers/bytes.js";
import type { DataReader } from "../../buffers/data-reader.js";
import type { MediaType } from "../fields/media-type.js";
import { decodeText, detectEncoding } from "./charset.js";
import type { Codec, StreamDecoder } from "./codec.js";
import { encodeJson, parseJson } from "./json.js";

const BYTE_ORDER_MARK_BYTES = 3;

/** The length of the first line with its line feed, looking from `from` on; 0 if it is not whole. */
function lineLength(reader: DataReader, from: number, encoding: string): number {
  for (let at = reader.indexOf(LF, from); at !== -1; at = reader.indexOf(LF, at + 1)) {
    if (encoding === "utf-16le") {
      if (at % 2 === 0 && reader.peek(at + 1) === 0) return at + 2;
    } else if (encoding !== "utf-16be" || (at % 2 === 1 && reader.peek(at - 1) === 0)) return at + 1;
  }
  return 0;
}

function decodeStream(type: MediaType | undefined): StreamDecoder<unknown> {
  let encoding: string | undefined;
  let scanned = 0;
  let lineNumber = 0;
  return (reader, ended) => {
    if (encoding === undefined) {
      if (reader.available < BYTE_ORDER_MARK_BYTES && !ended && reader.peek(1) !== LF) return undefined;
      const start = reader.buffer.subarray(reader.offset, reader.offset + reader.available);
      encoding = detectEncoding(start, type?.charset);
    }
    while (reader.available > 0) {
      const length = lineLength(reader, scanned, encoding) || (ended ? reader.available : 0);
      scanned = length === 0 ? reader.available - 1 : 0;
      if (length === 0) break;
      const line = decodeText(reader.readBytes(length), encoding);
      lineNumber++;
      if (line.trim() !== "") return parseJson(line, `Line ${lineNumber} of the request body`);
    }
    return undefined;
  };
}

const codec: Codec<unknown> = {
  mediaTypes: ["application/x-ndjson", "application/ndjson", "application/jsonl"],
  decodeStream,
  encode: (value) => `${encodeJson(value)}\n`,
};

/** The codec for a stream of JSON values, one on each line. Blank lines are skipped. */
export function ndjson<T = unknown>(): Codec<T> {
  return codec as Codec<T>;
}

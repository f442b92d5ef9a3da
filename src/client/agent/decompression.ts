import type { Duplex } from "node:stream";
import { createBrotliDecompress, createGunzip, createInflate } from "node:zlib";
import { HeaderList } from "../../http/fields/header-list.js";
import type { HeaderView } from "../../http/fields/header-view.js";

/** Not deflate, which servers implement in two ways. One that sends it unasked is understood in the standard one. */
export const ACCEPTED_CODINGS = "gzip, br";

const DECODERS = new Map<string, () => Duplex>([
  ["gzip", createGunzip],
  ["x-gzip", createGunzip],
  ["br", createBrotliDecompress],
  ["deflate", createInflate],
]);

/**
 * What decodes a body with these headers, if it has one coding that is known here. Several stay as they are:
 * each layer multiplies the work that a few bytes can ask for, and the limits see only the last one's output.
 */
export function decoderFor(headers: HeaderView): (() => Duplex) | undefined {
  const coding = headers.get("content-encoding");
  return coding === undefined || headers.contentLength === 0 ? undefined : DECODERS.get(coding.toLowerCase());
}

/** `headers` without the fields that describe the body before it was decoded. */
export function withoutCoding(headers: HeaderView): HeaderView {
  const lines = [...headers].map(([name, value]) => [name.toLowerCase(), value]);
  return new HeaderList(lines.filter(([name]) => !/^content-(?:encoding|length)$/.test(name)).flat());
}

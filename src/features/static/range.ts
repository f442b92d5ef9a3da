import { HttpError } from "../../index.js";

/** The bytes from `start` up to, and without, `end`. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

const ONE_RANGE = /^bytes=(?:(\d+)-(\d*)|-(\d+))$/i;

/**
 * What `Range` asks of a file of `size` bytes, or `undefined` to send it all. A server may ignore the header
 * (RFC 9110 §14.2), and we do if it is malformed or lists several ranges. Throws a 416 if none of it exists.
 */
export function parseRange(header: string, size: number): Range | undefined {
  const match = ONE_RANGE.exec(header);
  if (match === null || size === 0) return undefined;
  const [, first, last, suffix] = match;
  if (last && Number(last) < Number(first)) return undefined;
  const start = suffix === undefined ? Number(first) : Math.max(size - Number(suffix), 0);
  if (start < size) return { start, end: last ? Math.min(Number(last) + 1, size) : size };
  throw new HttpError(416, `The range lies outside the file, which has ${size} bytes`, {
    code: "ERR_RANGE_NOT_SATISFIABLE",
    headers: { "content-range": `bytes */${size}` },
  });
}

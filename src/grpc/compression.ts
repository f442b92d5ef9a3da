import { constants } from "node:buffer";
import { deflateSync, gunzipSync, gzipSync, inflateSync } from "node:zlib";
import { quote } from "../http/fields/syntax.js";
import { Code } from "./code.js";
import { GrpcError } from "./grpc-error.js";

/** A way to compress each message by itself. */
export interface Compression {
  /** As `grpc-encoding` writes it. */
  readonly name: string;
  compress(message: Uint8Array): Uint8Array;
  /** Throws `ERR_BUFFER_TOO_LARGE` as soon as the output passes `maxBytes`. */
  decompress(message: Uint8Array, maxBytes: number): Uint8Array;
}

function limitedTo(maxBytes: number): { maxOutputLength: number } {
  return { maxOutputLength: Math.min(Math.max(maxBytes, 1), constants.MAX_LENGTH) };
}

const COMPRESSIONS: readonly Compression[] = [
  {
    name: "gzip",
    compress: (message) => gzipSync(message),
    decompress: (message, maxBytes) => gunzipSync(message, limitedTo(maxBytes)),
  },
  {
    name: "deflate",
    compress: (message) => deflateSync(message),
    decompress: (message, maxBytes) => inflateSync(message, limitedTo(maxBytes)),
  },
];

/** The value of `grpc-accept-encoding`. */
export const ACCEPTED_ENCODINGS = "identity,deflate,gzip";

/** `undefined` for `identity`, and for any name that is not supported. */
export function compressionNamed(name: string | undefined): Compression | undefined {
  return COMPRESSIONS.find((compression) => compression.name === name);
}

/** The compression that a request names in `field`. Throws UNIMPLEMENTED at one that is not supported. */
export function requestCompression(name: string | undefined, field: string): Compression | undefined {
  if (name === undefined || name === "identity") return undefined;
  const compression = compressionNamed(name);
  if (compression !== undefined) return compression;
  throw new GrpcError(Code.UNIMPLEMENTED, unsupportedEncoding(name, field));
}

/** The message of the status that refuses the compression called `name`. */
export function unsupportedEncoding(name: string, field = "grpc-encoding"): string {
  return `The ${field} ${quote(name)} is not supported; use one of ${ACCEPTED_ENCODINGS}`;
}

import { constants } from "node:buffer";
import { deflateSync, gunzipSync, gzipSync, inflateSync } from "node:zlib";
import { quote } from "../http/fields/syntax.js";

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

/** The message of the status that refuses the `grpc-encoding` called `name`. */
export function unsupportedEncoding(name: string): string {
  return `The grpc-encoding ${quote(name)} is not supported; use one of ${ACCEPTED_ENCODINGS}`;
}

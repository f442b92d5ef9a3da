// What requests and responses write alike: field lines, and the chunked coding (RFC 9112 §7.1).

import { Buffer } from "node:buffer";
import type { WriteBuffer } from "../buffers/write-buffer.js";

export const NON_ASCII = /[\x80-\xff]/;

/** Text goes out as UTF-8, but a field has one byte for each character. */
export function writeLatin1(writer: WriteBuffer, text: string, isAscii: boolean): void {
  writer.write(isAscii ? text : Buffer.from(text, "latin1"));
}

/** Writes `start`, a line for each of `fields`, which alternates names and values, and the empty line. */
export function writeFields(writer: WriteBuffer, start: string, fields: readonly string[]): void {
  let text = start;
  for (let i = 0; i < fields.length; i += 2) text += `${fields[i]}: ${fields[i + 1]}\r\n`;
  text += "\r\n";
  writeLatin1(writer, text, !NON_ASCII.test(text));
}

/** Writes one chunk of `length` bytes, which must not be 0. */
export function writeChunk(writer: WriteBuffer, chunk: Uint8Array | string, length: number): void {
  writer.write(`${length.toString(16)}\r\n`);
  writer.write(chunk);
  writer.write("\r\n");
}

export function writeLastChunk(writer: WriteBuffer, trailers: readonly string[]): void {
  writeFields(writer, "0\r\n", trailers);
}

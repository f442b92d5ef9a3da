import type { Buffer } from "node:buffer";
import type { UnknownField } from "@bufbuild/protobuf";
import { getTextEncoding } from "@bufbuild/protobuf/wire";
import { asBuffer, utf8Of } from "../../buffers/bytes.js";
import { BITS_32, BITS_64, giveUp, LENGTH_DELIMITED, VARINT } from "./coverage.js";

const MAX_VARINT64_BITS = 70;
/** Up to this length, ASCII is turned into a string faster here than by a call into C++. */
const SHORT_STRING_BYTES = 24;
/** One array of character codes for each such length. */
const CODES = Array.from({ length: SHORT_STRING_BYTES + 1 }, (_, length) => Array.from({ length }, () => 0));

const bits = new DataView(new ArrayBuffer(8));

/**
 * Reads the scalars of one message. A number may run past the end of the input. Whoever reads a message
 * finds that out once, by checking that `position` has landed on the message's end.
 */
export class WireReader {
  position = 0;
  readonly #source: Uint8Array;
  #buffer: Buffer | undefined;

  constructor(source: Uint8Array) {
    this.#source = source;
  }

  tag(): number {
    const start = this.position;
    const tag = this.uint32();
    if (this.position - start > 4 && this.#source[start + 4] > 0x0f) giveUp();
    return tag;
  }

  /** Reads a length, and returns where what it counts will end. */
  end(): number {
    const end = this.uint32() + this.position;
    if (end > this.#source.length) giveUp();
    return end;
  }

  /** The field whose tag has been read. */
  unknown(tag: number): UnknownField {
    const start = this.position;
    const no = tag >>> 3;
    const wireType = tag & 7;
    if (no === 0) giveUp();
    if (wireType === VARINT) this.#varint64();
    else if (wireType === LENGTH_DELIMITED) this.position = this.end();
    else if (wireType === BITS_64) this.position += 8;
    else if (wireType === BITS_32) this.position += 4;
    else giveUp();
    return { no, wireType, data: this.#source.subarray(start, this.position) };
  }

  uint32(): number {
    const first = this.#source[this.position];
    if (first < 0x80) {
      this.position++;
      return first;
    }
    this.#varint64();
    return bits.getUint32(0, true);
  }

  int32(): number {
    return this.uint32() | 0;
  }

  sint32(): number {
    const zigzag = this.uint32();
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }

  bool(): boolean {
    this.#varint64();
    return (bits.getInt32(0, true) | bits.getInt32(4, true)) !== 0;
  }

  int64(): bigint {
    this.#varint64();
    return bits.getBigInt64(0, true);
  }

  uint64(): bigint {
    this.#varint64();
    return bits.getBigUint64(0, true);
  }

  sint64(): bigint {
    const zigzag = this.uint64();
    return (zigzag >> 1n) ^ -(zigzag & 1n);
  }

  fixed32(): number {
    return this.#fixed(4).getUint32(0, true);
  }

  sfixed32(): number {
    return this.#fixed(4).getInt32(0, true);
  }

  fixed64(): bigint {
    return this.#fixed(8).getBigUint64(0, true);
  }

  sfixed64(): bigint {
    return this.#fixed(8).getBigInt64(0, true);
  }

  float(): number {
    return this.#fixed(4).getFloat32(0, true);
  }

  double(): number {
    return this.#fixed(8).getFloat64(0, true);
  }

  bytes(): Uint8Array {
    const end = this.end();
    const start = this.position;
    this.position = end;
    return this.#source.subarray(start, end);
  }

  /** With `isStrict`, invalid UTF-8 throws. */
  string(isStrict: boolean): string {
    const source = this.#source;
    const end = this.end();
    const start = this.position;
    this.position = end;
    if (end - start <= SHORT_STRING_BYTES) {
      const codes = CODES[end - start];
      let union = 0;
      for (let i = 0; i < codes.length; i++) {
        codes[i] = source[start + i];
        union |= codes[i];
      }
      if (union < 0x80) return String.fromCharCode(...codes);
    }
    this.#buffer ??= asBuffer(source);
    const text = utf8Of(this.#buffer, start, end);
    // Only text with a replacement character can have come from invalid bytes.
    return text.includes("\ufffd")
      ? getTextEncoding().decodeUtf8(source.subarray(start, end), isStrict)
      : text;
  }

  #fixed(length: number): DataView {
    for (let i = 0; i < length; i++) bits.setUint8(i, this.#source[this.position++]);
    return bits;
  }

  /** Leaves the value in `bits`. */
  #varint64(): void {
    let low = 0;
    let high = 0;
    for (let shift = 0, byte = 0x80; byte & 0x80; shift += 7) {
      if (shift === MAX_VARINT64_BITS) giveUp();
      byte = this.#source[this.position++];
      const part = byte & 0x7f;
      if (shift < 32) low |= part << shift;
      if (shift >= 28) high |= shift === 28 ? part >>> 4 : part << (shift - 32);
    }
    bits.setInt32(0, low, true);
    bits.setInt32(4, high, true);
  }
}

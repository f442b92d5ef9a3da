import { Buffer } from "node:buffer";
import { protoInt64 } from "@bufbuild/protobuf";
import { NO_BYTES, putBytes, putUtf8 } from "../../buffers/bytes.js";
import { putVarint, varintLength } from "../../buffers/varint.js";
import { giveUp } from "./coverage.js";

/** Small enough to come from Node's pool. */
const PIECE_BYTES = 4000;
const MAX_VARINT64_BYTES = 10;
/** At three bytes for each UTF-16 unit, the length of such a string still fits in one byte. */
const SHORT_STRING_UNITS = 42;

const bits = new DataView(new ArrayBuffer(8));
let spare: WireWriter | undefined;

/** Where `encodeInto` writes a message, behind any framing of your own. `take` hands the bytes on without a copy. */
export class WireWriter {
  #buffer: Buffer = NO_BYTES;
  // What has been written and not taken is `buffer[start, end)`.
  #start = 0;
  #end = 0;

  /** A writer for the caller alone, until `release`. Usually it is the same one, with room left. */
  static borrow(): WireWriter {
    const writer = spare ?? new WireWriter();
    spare = undefined;
    return writer;
  }

  /** Drops what was not taken, and gives the writer back. Do not use it afterwards. */
  release(): void {
    this.truncate(0);
    if (this.#buffer.length <= PIECE_BYTES) spare = this;
  }

  /** How many bytes were written and not yet taken. */
  get length(): number {
    return this.#end - this.#start;
  }

  /** Drops all but the first `length` bytes. */
  truncate(length: number): void {
    this.#end = this.#start + length;
  }

  /** The bytes from `offset` on. They are valid until the next write. */
  view(offset: number): Uint8Array {
    const { buffer, byteOffset } = this.#buffer;
    return new Uint8Array(buffer, byteOffset + this.#start + offset, this.length - offset);
  }

  /** Removes all that has been written. It stays valid for good. */
  take(): Buffer {
    const taken = this.#buffer.subarray(this.#start, this.#end);
    this.#start = this.#end;
    return taken;
  }

  /** Adds `length` bytes, which `setByte` must fill in, and returns their offset. */
  reserve(length: number): number {
    this.#makeRoom(length);
    this.#end += length;
    return this.length - length;
  }

  /** Replaces a byte that was written or reserved. */
  setByte(offset: number, value: number): void {
    this.#buffer[this.#start + offset] = value;
  }

  /** @internal Fills in the length of what follows the byte that `reserve(1)` has left at `offset`. */
  closeLength(offset: number): void {
    const length = this.length - offset - 1;
    if (length > 0x7f) {
      const extra = varintLength(length) - 1;
      this.#makeRoom(extra);
      const content = this.#start + offset + 1;
      this.#buffer.copyWithin(content + extra, content, this.#end);
      this.#end += extra;
    }
    putVarint(this.#buffer, this.#start + offset, length);
  }

  /** Adds a copy of `bytes`, as they are. */
  raw(bytes: Uint8Array): void {
    this.#makeRoom(bytes.length);
    this.#buffer.set(bytes, this.#end);
    this.#end += bytes.length;
  }

  // The methods that are named after protobuf's scalar types give up at a value that is not plainly of that type.

  /** @internal An unsigned 32-bit integer that needs no check, such as a tag. */
  varint(value: number): void {
    this.#makeRoom(MAX_VARINT64_BYTES);
    if (value < 0x80) this.#buffer[this.#end++] = value;
    else this.#end = putVarint(this.#buffer, this.#end, value);
  }

  /** @internal */
  bool(value: unknown): void {
    if (typeof value !== "boolean") giveUp();
    this.varint(value ? 1 : 0);
  }

  /** @internal */
  uint32(value: number): void {
    if (value >>> 0 !== value) giveUp();
    this.varint(value);
  }

  /** @internal */
  int32(value: number): void {
    if ((value | 0) !== value) giveUp();
    if (value >= 0) this.varint(value);
    else this.#varint64(value, -1);
  }

  /** @internal */
  sint32(value: number): void {
    if ((value | 0) !== value) giveUp();
    this.varint(((value << 1) ^ (value >> 31)) >>> 0);
  }

  /** @internal */
  fixed32(value: number): void {
    if (value >>> 0 !== value) giveUp();
    this.#word(value);
  }

  /** @internal */
  sfixed32(value: number): void {
    if ((value | 0) !== value) giveUp();
    this.#word(value);
  }

  /** @internal */
  int64(value: bigint | string): void {
    bits.setBigInt64(0, protoInt64.parse(value), true);
    this.#varint64(bits.getInt32(0, true), bits.getInt32(4, true));
  }

  /** @internal */
  uint64(value: bigint | string): void {
    bits.setBigUint64(0, protoInt64.uParse(value), true);
    this.#varint64(bits.getInt32(0, true), bits.getInt32(4, true));
  }

  /** @internal */
  sint64(value: bigint | string): void {
    bits.setBigInt64(0, protoInt64.parse(value), true);
    const low = bits.getInt32(0, true);
    const high = bits.getInt32(4, true);
    const sign = high >> 31;
    this.#varint64((low << 1) ^ sign, ((high << 1) | (low >>> 31)) ^ sign);
  }

  /** @internal */
  fixed64(value: bigint | string): void {
    bits.setBigUint64(0, protoInt64.uParse(value), true);
    this.#bothWords();
  }

  /** @internal */
  sfixed64(value: bigint | string): void {
    bits.setBigInt64(0, protoInt64.parse(value), true);
    this.#bothWords();
  }

  /** @internal */
  float(value: unknown): void {
    if (typeof value !== "number" || Number.isFinite(value) !== Number.isFinite(Math.fround(value))) giveUp();
    bits.setFloat32(0, value, true);
    this.#word(bits.getInt32(0, true));
  }

  /** @internal */
  double(value: unknown): void {
    if (typeof value !== "number") giveUp();
    bits.setFloat64(0, value, true);
    this.#bothWords();
  }

  /** @internal */
  bytes(value: unknown): void {
    if (!(value instanceof Uint8Array)) giveUp();
    this.varint(value.length);
    this.raw(value);
  }

  /** @internal */
  string(value: unknown): void {
    if (typeof value !== "string") giveUp();
    if (value.length <= SHORT_STRING_UNITS) {
      this.#makeRoom(1 + value.length * 3);
      const at = this.#end;
      this.#end = putUtf8(this.#buffer, at + 1, value);
      this.#buffer[at] = this.#end - at - 1;
    } else {
      const length = Buffer.byteLength(value);
      this.varint(length);
      this.#makeRoom(length);
      this.#end = putUtf8(this.#buffer, this.#end, value);
    }
  }

  #varint64(lowWord: number, highWord: number): void {
    this.#makeRoom(MAX_VARINT64_BYTES);
    let low = lowWord;
    for (let high = highWord; high !== 0; high >>>= 7) {
      this.#buffer[this.#end++] = low | 0x80;
      low = (low >>> 7) | (high << 25);
    }
    this.#end = putVarint(this.#buffer, this.#end, low >>> 0);
  }

  #word(value: number): void {
    this.#makeRoom(4);
    for (let shift = 0; shift < 32; shift += 8) this.#buffer[this.#end++] = value >>> shift;
  }

  #bothWords(): void {
    this.#word(bits.getInt32(0, true));
    this.#word(bits.getInt32(4, true));
  }

  #makeRoom(length: number): void {
    if (this.#end + length > this.#buffer.length) this.#grow(length);
  }

  #grow(extra: number): void {
    const { length } = this;
    // The margin spares a second copy when small fields follow a large one.
    const needed = Math.max(length * 2, length + extra + 256);
    const grown = Buffer.allocUnsafe(Math.max(needed, PIECE_BYTES));
    putBytes(grown, 0, this.#buffer, this.#start, this.#end);
    this.#buffer = grown;
    this.#start = 0;
    this.#end = length;
  }
}

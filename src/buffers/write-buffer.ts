import { Buffer } from "node:buffer";
import { invalidArgument } from "../errors/martlet-error.js";
import { copyOf, NO_BYTES, putUtf8 } from "./bytes.js";
import { putVarint, varintLength } from "./varint.js";

/** From this size on, a piece goes out as its own vector of the system call instead of being copied. */
const LARGE_BYTES = 16 * 1024;
const SCRATCH_BYTES = 128 * 1024;
const FIRST_STORAGE_BYTES = 256;
const MAX_UTF8_BYTES_PER_UNIT = 3;
/** Stands among the pieces where `cut` may drop the rest. */
const CUTTING_POINT = new Uint8Array(0);

/**
 * Usually one connection at a time gathers output and flushes it before the next begins, so one buffer
 * serves them all. It is `undefined` while in use.
 */
let scratch: Buffer | undefined = Buffer.allocUnsafeSlow(SCRATCH_BYTES);

/**
 * Gathers output for one system call. Small pieces are copied at once. Bytes of 16 KiB or more are kept
 * as they are, and must not be changed afterwards.
 */
export class WriteBuffer {
  // In the order of the wire: finished pieces, then the bytes in storage, then text.
  #pieces: Uint8Array[] | undefined;
  #piecesLength = 0;
  #storage: Buffer = NO_BYTES;
  #storageStart = 0;
  #storageEnd = 0;
  #usesScratch = false;
  /** Output that is all text stays a rope, which the system call's own copy flattens. */
  #text = "";

  /** How much is waiting. Text that has not been encoded yet counts one for each character. */
  get length(): number {
    return this.#piecesLength + this.#storageEnd - this.#storageStart + this.#text.length;
  }

  /** What `reserve` returns an offset into. Read it after `reserve`, which may replace it. */
  get storage(): Buffer {
    return this.#storage;
  }

  /** @internal The bytes that wait outside the storage, which other buffers may hold too. */
  get pieces(): readonly Uint8Array[] {
    return this.#pieces ?? [];
  }

  /** Adds bytes, or a string as UTF-8. */
  write(data: Uint8Array | string): void {
    if (typeof data === "string") {
      if (this.#text.length + data.length > SCRATCH_BYTES) this.#encodeText();
      this.#text += data;
    } else if (!(data instanceof Uint8Array)) {
      throw invalidArgument("Only a string or a Uint8Array can be written");
    } else if (data.length < LARGE_BYTES) {
      const offset = this.reserve(data.length);
      this.#storage.set(data, offset);
    } else {
      this.#encodeText();
      this.#addPiece(data);
    }
  }

  /** Adds one byte. */
  writeByte(value: number): void {
    const offset = this.reserve(1);
    this.#storage[offset] = value;
  }

  /** Adds an unsigned big-endian integer of two bytes. */
  writeUint16(value: number): void {
    const offset = this.reserve(2);
    this.#storage[offset] = value >>> 8;
    this.#storage[offset + 1] = value;
  }

  /** Adds an unsigned big-endian integer of four bytes. */
  writeUint32(value: number): void {
    this.writeUint16(value >>> 16);
    this.writeUint16(value & 0xffff);
  }

  /** Adds an unsigned little-endian integer of two bytes. */
  writeUint16LE(value: number): void {
    this.writeByte(value);
    this.writeByte(value >>> 8);
  }

  /** Adds an unsigned little-endian integer of three bytes. */
  writeUint24LE(value: number): void {
    this.writeUint16LE(value);
    this.writeByte(value >>> 16);
  }

  /** Adds an unsigned little-endian integer of four bytes. */
  writeUint32LE(value: number): void {
    this.writeUint16LE(value);
    this.writeUint16LE(value >>> 16);
  }

  /** Adds a string as UTF-8, and a NUL. Throws if it has a NUL of its own, where a reader would end it. */
  writeCString(text: string): void {
    if (text.includes("\0")) throw invalidArgument("A NUL-terminated string cannot contain a NUL");
    this.write(`${text}\0`);
  }

  /** Adds an unsigned 32-bit integer in base 128, as `DataReader.readVarint` reads it. */
  writeVarint(value: number): void {
    const offset = this.reserve(varintLength(value));
    putVarint(this.#storage, offset, value);
  }

  /** Adds `length` bytes for the caller to fill in, all of them, and returns where they are in `storage`. */
  reserve(length: number): number {
    if (this.#text !== "") this.#encodeText();
    if (this.#storageEnd + length > this.#storage.length) this.#makeRoom(length);
    const offset = this.#storageEnd;
    this.#storageEnd = offset + length;
    return offset;
  }

  /**
   * @internal Removes about `maxBytes` from the front. The result is valid until `release`,
   * which must follow before the next write.
   */
  take(maxBytes: number): string | Uint8Array[] {
    const text = this.#text;
    if (text.length === this.length && text.length <= maxBytes) {
      this.#text = "";
      return text;
    }
    this.#encodeText();
    this.#sealStorage();
    const pieces = this.#pieces ?? [];
    if (this.#piecesLength <= maxBytes) {
      this.#pieces = undefined;
      this.#piecesLength = 0;
      return pieces;
    }
    let count = 0;
    let room = maxBytes;
    while (pieces[count].length <= room) room -= pieces[count++].length;
    const taken = pieces.splice(0, count);
    if (room > 0) {
      taken.push(pieces[0].subarray(0, room));
      pieces[0] = pieces[0].subarray(room);
    }
    this.#piecesLength -= maxBytes;
    return taken;
  }

  /** For transports: what `send` was given, in a form that stays valid after that call. */
  keep(taken: Uint8Array[]): Uint8Array[] {
    if (!this.#usesScratch) return taken;
    const shared = this.#storage.buffer;
    return taken.map((piece) => (piece.buffer === shared ? copyOf(piece, 0, piece.length) : piece));
  }

  /** @internal After each flush: frees the shared storage. Output that is still waiting is kept. */
  release(): void {
    if (this.#storage === NO_BYTES) return;
    if (this.#usesScratch || this.#storageStart === this.#storageEnd) this.#dropStorage();
  }

  /** For transports: gives up the storage to a write that is still using it. Replaces `keep`. */
  abandon(): void {
    this.#sealStorage();
    if (this.#usesScratch) scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);
    this.#use(NO_BYTES, false);
  }

  /** @internal Notes that a frame ends here. Small frames share such a point, which keeps the pieces few. */
  allowCut(): void {
    const stored = this.#storageEnd - this.#storageStart;
    const isDue = stored === 0 ? this.#piecesLength > 0 : stored >= LARGE_BYTES;
    if (isDue && this.#text === "") this.#addPiece(CUTTING_POINT);
  }

  /** @internal Drops what follows the first point that `allowCut` has noted. */
  cut(): void {
    const at = this.pieces.indexOf(CUTTING_POINT);
    if (at === -1) return;
    const kept = this.keep(this.pieces.slice(0, at));
    this.clear();
    for (const piece of kept) this.#push(piece);
  }

  /** @internal Drops everything. */
  clear(): void {
    this.#pieces = undefined;
    this.#piecesLength = 0;
    this.#storageStart = this.#storageEnd;
    this.#text = "";
    this.release();
  }

  #encodeText(): void {
    const text = this.#text;
    if (text === "") return;
    this.#text = "";
    if (text.length >= LARGE_BYTES) {
      this.#addPiece(Buffer.from(text));
    } else {
      const offset = this.reserve(text.length * MAX_UTF8_BYTES_PER_UNIT);
      this.#storageEnd = putUtf8(this.#storage, offset, text);
    }
  }

  #makeRoom(length: number): void {
    const previous = this.#storage.length;
    this.#dropStorage();
    if (scratch !== undefined && this.#pieces === undefined && length <= SCRATCH_BYTES) {
      this.#use(scratch, true);
      scratch = undefined;
    } else {
      const grown = Math.min(Math.max(previous * 4, FIRST_STORAGE_BYTES), SCRATCH_BYTES);
      this.#use(Buffer.allocUnsafe(Math.max(length, grown)), false);
    }
  }

  #dropStorage(): void {
    this.#sealStorage();
    if (this.#usesScratch) {
      if (this.#pieces !== undefined) this.#pieces = this.keep(this.#pieces);
      scratch = this.#storage;
    }
    this.#use(NO_BYTES, false);
  }

  #use(storage: Buffer, isScratch: boolean): void {
    this.#storage = storage;
    this.#storageStart = 0;
    this.#storageEnd = 0;
    this.#usesScratch = isScratch;
  }

  #addPiece(piece: Uint8Array): void {
    this.#sealStorage();
    this.#push(piece);
  }

  #sealStorage(): void {
    const length = this.#storageEnd - this.#storageStart;
    if (length === 0) return;
    this.#push(new Uint8Array(this.#storage.buffer, this.#storage.byteOffset + this.#storageStart, length));
    this.#storageStart = this.#storageEnd;
  }

  #push(piece: Uint8Array): void {
    if (this.#pieces === undefined) this.#pieces = [piece];
    else this.#pieces.push(piece);
    this.#piecesLength += piece.length;
  }
}

import type { Buffer } from "node:buffer";
import type { DataReader } from "../buffers/data-reader.js";
import { Bytes } from "../spi/bytes.js";
import { FIN, OPCODE_BITS, TEXT } from "./frame.js";
import { advanceKey, putMasked } from "./mask.js";
import type { Message } from "./message.js";
import { checkTextSoFar } from "./utf8.js";

/**
 * A message that did not come as one frame in one read. Its payload gathers in a single buffer that
 * doubles, so that time and memory follow the bytes that arrived and not the number of pieces.
 */
export class PartialMessage {
  readonly isText: boolean;
  /** The first byte of its first frame. */
  readonly first: number;
  /** Whether an extension has to decode it, before which its payload means nothing. */
  readonly isEncoded: boolean;
  /** The sum of the lengths that its frames have declared. */
  declaredBytes = 0;
  /** What is still to come of the current frame. */
  missingBytes = 0;
  /** Whether decoding it without a claim has been tried. */
  wasTried = false;
  #isFinalFrame = false;
  #key = 0;
  #bytes: Buffer = Bytes.EMPTY;
  #length = 0;
  /** Text is known to be whole, valid characters up to here. */
  #checked = 0;

  constructor(first: number, isEncoded: boolean) {
    this.isText = (first & OPCODE_BITS) === TEXT;
    this.first = first;
    this.isEncoded = isEncoded;
  }

  get isComplete(): boolean {
    return this.#isFinalFrame && this.missingBytes === 0;
  }

  /** The length of `payload`. */
  get heldBytes(): number {
    return this.#length;
  }

  /** What that will come to, once the last frame has begun. */
  get totalBytes(): number | undefined {
    return this.#isFinalFrame ? this.#length + this.missingBytes : undefined;
  }

  /** What has arrived and was not taken as a piece. */
  get payload(): Buffer {
    return this.#bytes.subarray(0, this.#length);
  }

  beginFrame(first: number, length: number, key: number): void {
    this.declaredBytes += length;
    this.missingBytes = length;
    this.#isFinalFrame = (first & FIN) !== 0;
    this.#key = key;
  }

  /** Consumes what has arrived of the current frame. */
  readPayload(reader: DataReader): void {
    const length = Math.min(reader.available, this.missingBytes);
    if (length === 0) return;
    if (this.#length + length > this.#bytes.length) this.#grow(this.#length + length);
    putMasked(this.#bytes, this.#length, reader.buffer, reader.offset, reader.offset + length, this.#key);
    reader.skip(length);
    this.#key = advanceKey(this.#key, length);
    this.#length += length;
    this.missingBytes -= length;
    if (this.isText && !this.isEncoded && !this.isComplete) {
      this.#checked = checkTextSoFar(this.#bytes, this.#checked, this.#length);
    }
  }

  /** Removes what can be delivered ahead of the rest. A character that is cut off stays behind. */
  takePiece(): Message {
    if (this.isText) {
      const text = Bytes.decodeUtf8(this.#bytes, 0, this.#checked);
      this.#bytes.copyWithin(0, this.#checked, this.#length);
      this.#length -= this.#checked;
      this.#checked = 0;
      return text;
    }
    const piece = this.payload;
    this.#bytes = Bytes.EMPTY;
    this.#length = 0;
    return piece;
  }

  #grow(needed: number): void {
    const most = this.#isFinalFrame ? this.#length + this.missingBytes : Infinity;
    const bytes = Bytes.allocate(Math.min(needed * 2, most));
    Bytes.put(bytes, 0, this.#bytes, 0, this.#length);
    this.#bytes = bytes;
  }
}

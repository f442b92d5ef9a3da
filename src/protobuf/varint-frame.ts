import { Buffer } from "node:buffer";
import type { DataReader } from "../buffers/data-reader.js";
import { putVarint, varintLength } from "../buffers/varint.js";
import { HttpError } from "../http/http-error.js";
import { type OptionRules, option, readOptions } from "../options/rules.js";

/** How large a frame may be. */
export interface VarintFrameOptions {
  /** A longer message is refused as soon as its length has arrived. Default: 4 MiB. */
  maxMessageBytes?: number;
}

/** Protobuf's own limit, which is what Java's signed lengths can hold. */
const MAX_MESSAGE_BYTES = 2 ** 31 - 1;
const BETWEEN_FRAMES = -1;

export const frameRules: OptionRules<Required<VarintFrameOptions>> = {
  maxMessageBytes: option.integer(4 * 1024 * 1024, 0, MAX_MESSAGE_BYTES),
};

/**
 * Splits one stream of messages that each follow their length as a varint, as Java's `writeDelimitedTo`
 * and protobufjs's `encodeDelimited` write them. Bad input throws an `HttpError` that says which message.
 */
export class VarintFrameDecoder {
  readonly #maxMessageBytes: number;
  #length = BETWEEN_FRAMES;
  #count = 0;

  /** Each stream needs a decoder of its own. */
  constructor(options?: VarintFrameOptions) {
    this.#maxMessageBytes = readOptions("", options, frameRules).maxMessageBytes;
  }

  /** How many messages `read` has returned. */
  get count(): number {
    return this.#count;
  }

  /** The next message's bytes, which stay valid for good, or `undefined` until it is whole. */
  read(reader: DataReader): Uint8Array | undefined {
    if (this.#length === BETWEEN_FRAMES) this.#length = this.#readLength(reader);
    const length = this.#length;
    if (length > this.#maxMessageBytes) throw this.#tooLarge();
    if (length === BETWEEN_FRAMES || reader.available < length) return undefined;
    this.#length = BETWEEN_FRAMES;
    this.#count++;
    return reader.readBytes(length);
  }

  /** @internal Whether a part of a message has arrived. Ask when `read` has returned `undefined`. */
  isInsideFrame(reader: DataReader): boolean {
    return this.#length !== BETWEEN_FRAMES || reader.available > 0;
  }

  /** Call when the input has ended and `read` has returned `undefined`. Throws if a message was cut. */
  finish(reader: DataReader): void {
    if (!this.isInsideFrame(reader)) return;
    const where =
      this.#length === BETWEEN_FRAMES
        ? "inside its length"
        : `after ${reader.available} of its ${this.#length} bytes`;
    throw this.#fault(400, "ERR_END_OF_INPUT", `is truncated: the stream ends ${where}`);
  }

  #readLength(reader: DataReader): number {
    try {
      return reader.readVarint() ?? BETWEEN_FRAMES;
    } catch {
      throw this.#fault(400, "ERR_VARINT_TOO_LONG", "has an overlong length: its varint exceeds 32 bits");
    }
  }

  #tooLarge(): HttpError {
    const limit = `the limit of ${this.#maxMessageBytes} bytes (maxMessageBytes)`;
    return this.#fault(413, "ERR_LIMIT", `declares ${this.#length} bytes, which exceeds ${limit}`);
  }

  #fault(status: number, code: string, problem: string): HttpError {
    return new HttpError(status, `Message ${this.#count + 1} ${problem}`, { code });
  }
}

/** `message` behind its length as a varint. */
export function encodeVarintFrame(message: Uint8Array): Uint8Array {
  const frame = Buffer.allocUnsafe(varintLength(message.length) + message.length);
  frame.set(message, putVarint(frame, 0, message.length));
  return frame;
}

// The payloads of permessage-deflate (RFC 7692 §7.2).
//
// No zlib context outlives a message. All that DEFLATE carries from one message to the next is the last
// window of plain bytes, so context takeover keeps those, at most 32 KiB each way in place of zlib's
// 300 KiB, and presets them as the dictionary.

import { Buffer, kMaxLength } from "node:buffer";
import { constants, deflateRawSync, inflateRawSync, type Zlib } from "node:zlib";
import { Bytes } from "../spi/bytes.js";
import { invalidData, messageTooBig } from "./errors.js";
import type { WebSocketCodec } from "./extension.js";

/** The end of a flush, which the sender leaves out. */
const FLUSH_MARK_BYTES = 4;
/** That end, and an empty final block, without which zlib could not tell a message that was cut short. */
const TAIL = Buffer.of(0x00, 0x00, 0xff, 0xff, 0x01, 0x00, 0x00, 0xff, 0xff);
/** Each final block costs a new context, and takes a peer only two bytes. Real senders use one at most. */
const MAX_FINAL_BLOCKS = 16;
/** The most that DEFLATE can make of a byte. */
export const MAX_INFLATION = 1032;

/** What was agreed for one direction. */
export interface DeflateDirection {
  readonly windowBits: number;
  readonly contextTakeover: boolean;
}

/** How hard a sender tries, which is its own choice. */
export interface DeflateEffort {
  readonly level: number;
  readonly minBytes: number;
}

/** Compresses and inflates the messages of one socket. */
export class Deflate implements WebSocketCodec {
  readonly profile: string;
  readonly #effort: DeflateEffort;
  readonly #sending: DeflateDirection;
  readonly #receiving: DeflateDirection;
  #sent: Buffer = Bytes.EMPTY;
  #received: Buffer = Bytes.EMPTY;

  constructor(effort: DeflateEffort, sending: DeflateDirection, receiving: DeflateDirection) {
    this.profile = [sending.windowBits, sending.contextTakeover, effort.level, effort.minBytes].join();
    this.#effort = effort;
    this.#sending = sending;
    this.#receiving = receiving;
  }

  /** Compresses the next message, unless it is too short to be worth it. */
  encode(payload: Uint8Array): Buffer | undefined {
    if (payload.length < this.#effort.minBytes) return undefined;
    const flushed = deflateRawSync(payload, {
      level: this.#effort.level,
      // zlib has no window of 8 bits, but with 9 it reaches back only 250 bytes, which fits one.
      windowBits: Math.max(this.#sending.windowBits, 9),
      dictionary: this.#sent.length > 0 ? this.#sent : undefined,
      finishFlush: constants.Z_SYNC_FLUSH,
      chunkSize: chunkSizeFor(payload.length),
    });
    if (this.#sending.contextTakeover) this.#sent = slide(this.#sent, payload, this.#sending);
    return flushed.subarray(0, flushed.length - FLUSH_MARK_BYTES);
  }

  /** Makes the next message refer to no earlier one, which is valid whatever the peer's window holds. */
  reset(): void {
    this.#sent = Bytes.EMPTY;
  }

  /** Inflates the next message, and stops as soon as it exceeds `maxBytes`. A failure changes no state. */
  decode(payload: Buffer, maxBytes: number): Buffer {
    const parts: Buffer[] = [];
    let input = Buffer.concat([payload, TAIL]);
    let length = 0;
    let window = this.#received;
    // More may follow a final block, if only the one byte of an empty block (§7.2.3.4).
    while (input.length > TAIL.length + (input[0] === 0 ? 1 : 0)) {
      if (parts.length === MAX_FINAL_BLOCKS)
        throw invalidData("A compressed message has too many final blocks");
      const { buffer, engine } = inflateToFinalBlock(input, window, maxBytes - length, maxBytes);
      length += buffer.length;
      if (length > maxBytes) throw messageTooBig(maxBytes);
      parts.push(buffer);
      input = input.subarray(engine.bytesWritten);
      if (this.#receiving.contextTakeover || input.length > TAIL.length) {
        window = slide(window, buffer, this.#receiving);
      }
    }
    if (this.#receiving.contextTakeover) this.#received = window;
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  }
}

function inflateToFinalBlock(
  input: Buffer,
  window: Buffer,
  room: number,
  maxBytes: number,
): { buffer: Buffer; engine: Zlib } {
  try {
    return inflateRawSync(input, {
      dictionary: window.length > 0 ? window : undefined,
      maxOutputLength: Math.min(room + 1, kMaxLength),
      chunkSize: chunkSizeFor(input.length * 4),
      info: true,
    }) as unknown as { buffer: Buffer; engine: Zlib };
  } catch (cause) {
    if ((cause as { code?: string }).code === "ERR_BUFFER_TOO_LARGE") throw messageTooBig(maxBytes);
    throw invalidData("A compressed message is not valid DEFLATE data", { cause });
  }
}

/** A result is a view of its chunk, so a small one should not keep zlib's default of 16 KiB alive. */
function chunkSizeFor(expectedBytes: number): number {
  return Math.min(expectedBytes + 1024, 64 * 1024);
}

/** A copy of the last window of `window` followed by `bytes`. */
function slide(window: Buffer, bytes: Uint8Array, { windowBits }: DeflateDirection): Buffer {
  const size = 2 ** windowBits;
  const added = bytes.subarray(Math.max(bytes.length - size, 0));
  return Buffer.concat([window.subarray(Math.max(window.length + added.length - size, 0)), added]);
}

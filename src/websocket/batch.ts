import { Buffer } from "node:buffer";
import { Bytes } from "../spi/bytes.js";
import type { Deflate } from "./deflate.js";
import { COMPRESSED, FIN, opcodeOf } from "./frame.js";
import { encodeFrame } from "./frame-writer.js";

/** Messages for the same receivers. They are framed once, and compressed once for each set of parameters. */
export class Batch {
  /** The size of its frames, uncompressed. */
  bytes = 0;
  readonly #messages: { frame: Buffer; payloadBytes: number }[] = [];
  #plain: Buffer | undefined;
  #compressed: Map<string, Buffer> | undefined;

  /** How many messages it has. */
  get size(): number {
    return this.#messages.length;
  }

  /** Takes a copy of `payload`. Nothing can be added after `framesFor`. */
  add(payload: Uint8Array | string): void {
    const frame = encodeFrame(FIN | opcodeOf(payload), payload);
    this.#messages.push({ frame, payloadBytes: Bytes.lengthOf(payload) });
    this.bytes += frame.length;
  }

  /** All its frames in a row, for a socket that has negotiated `deflate`. */
  framesFor(deflate: Deflate | undefined): Buffer {
    if (deflate === undefined) {
      this.#plain ??= joined(this.#messages.map(({ frame }) => frame));
      return this.#plain;
    }
    this.#compressed ??= new Map();
    const frames = this.#compressed.get(deflate.profile) ?? this.#compress(deflate);
    this.#compressed.set(deflate.profile, frames);
    return frames;
  }

  #compress(deflate: Deflate): Buffer {
    const frames = this.#messages.map(({ frame, payloadBytes }) => {
      if (!deflate.isWorthwhile(payloadBytes)) return frame;
      const payload = frame.subarray(frame.length - payloadBytes);
      return encodeFrame(frame[0] | COMPRESSED, deflate.compressAlone(payload));
    });
    return joined(frames);
  }
}

function joined(frames: Buffer[]): Buffer {
  return frames.length === 1 ? frames[0] : Buffer.concat(frames);
}

import { Buffer } from "node:buffer";
import { Bytes } from "../spi/bytes.js";
import type { CodecChain } from "./codec-chain.js";
import { FIN, OPCODE_BITS, opcodeOf } from "./frame.js";
import { encodeFrame } from "./frame-writer.js";

/** Messages for the same receivers. They are framed once, and encoded once for each profile of extensions. */
export class Batch {
  /** The size of its frames without extensions. */
  bytes = 0;
  readonly #messages: { frame: Buffer; payloadBytes: number }[] = [];
  #plain: Buffer | undefined;
  #encoded: Map<string, Buffer> | undefined;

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

  /** All its frames in a row, for a socket that has agreed on `codecs` and is going to send them. */
  framesFor(codecs: CodecChain | undefined): Buffer {
    if (codecs === undefined) {
      this.#plain ??= joined(this.#messages.map(({ frame }) => frame));
      return this.#plain;
    }
    if (codecs.profile === undefined) return this.#encode(codecs);
    this.#encoded ??= new Map();
    let frames = this.#encoded.get(codecs.profile);
    if (frames === undefined) {
      // The other receivers have not seen this socket's earlier messages.
      codecs.reset();
      frames = this.#encode(codecs);
      this.#encoded.set(codecs.profile, frames);
    }
    // The peer's decoder is about to see messages that this socket's encoder may not have seen.
    codecs.reset();
    return frames;
  }

  #encode(codecs: CodecChain): Buffer {
    const frames = this.#messages.map(({ frame, payloadBytes }) => {
      const plain = frame.subarray(frame.length - payloadBytes);
      const { first, payload } = codecs.encode(frame[0] & OPCODE_BITS, plain);
      return first === frame[0] && payload === plain ? frame : encodeFrame(first, payload);
    });
    return joined(frames);
  }
}

function joined(frames: Buffer[]): Buffer {
  return frames.length === 1 ? frames[0] : Buffer.concat(frames);
}

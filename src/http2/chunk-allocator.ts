import type { Buffer } from "node:buffer";
import { Bytes } from "../spi/bytes.js";

/** Below this, Node's own pool serves. */
const MIN_CHUNK_BYTES = 4 * 1024;
const MAX_SLAB_BYTES = 256 * 1024;

/**
 * Memory for received content. An upload comes a frame at a time, and allocating and collecting a buffer
 * for each costs more than filling it, so the chunks of one stream are cut from slabs. A slab is no larger
 * than what that stream has just sent, which keeps the unused room in proportion.
 */
export class ChunkAllocator {
  #streamId = 0;
  /** What the stream has sent since another one last did. */
  #runBytes = 0;
  #slab: Buffer = Bytes.EMPTY;
  #used = 0;

  allocate(streamId: number, length: number): Buffer {
    if (length < MIN_CHUNK_BYTES || length * 2 > MAX_SLAB_BYTES) return Bytes.allocate(length);
    if (streamId !== this.#streamId) this.release();
    this.#streamId = streamId;
    this.#runBytes = Math.min(this.#runBytes + length, MAX_SLAB_BYTES);
    if (this.#used + length > this.#slab.length) {
      this.#slab = Bytes.allocate(this.#runBytes);
      this.#used = 0;
    }
    this.#used += length;
    return this.#slab.subarray(this.#used - length, this.#used);
  }

  /** Lets go of the slab, which lives on for as long as its chunks do. */
  release(): void {
    this.#runBytes = 0;
    this.#slab = Bytes.EMPTY;
    this.#used = 0;
  }
}

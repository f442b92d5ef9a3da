import { Buffer } from "node:buffer";
import { Budget } from "../spi/budget.js";
import { Bytes } from "../spi/bytes.js";
import type { Account, AccountHolder } from "../transport/ledger/account.js";
import type { Ledger } from "../transport/ledger/ledger.js";

/** A chunk costs about a hundred bytes beside its own, so those below this size are packed together. */
const SMALL_BYTES = 512;
const PACK_BYTES = 2048;

/** The content of one stream that waits for a window or for its turn. */
export class SendQueue {
  /** How many bytes wait. */
  length = 0;
  account: Account | undefined = undefined;
  // In the order of the wire: `chunks` from `next` on, then `pack[packStart, packEnd)`.
  #chunks: Uint8Array[] = [];
  #next = 0;
  #pack: Buffer = Bytes.EMPTY;
  #packStart = 0;
  #packEnd = 0;

  /** Adds a chunk of `length` bytes. Bytes must not change afterwards. */
  push(chunk: Uint8Array | string, length: number): void {
    this.length += length;
    if (length >= SMALL_BYTES) {
      this.#sealPack();
      this.#chunks.push(Bytes.from(chunk));
      return;
    }
    if (this.#packEnd + length > this.#pack.length) {
      this.#sealPack();
      this.#pack = Buffer.allocUnsafe(PACK_BYTES);
      this.#packStart = 0;
      this.#packEnd = 0;
    }
    if (typeof chunk === "string") Bytes.putUtf8(this.#pack, this.#packEnd, chunk);
    else this.#pack.set(chunk, this.#packEnd);
    this.#packEnd += length;
  }

  /** Charges what waits to `ledger`, on behalf of `stream`. `take` gives it back. */
  charge(ledger: Ledger | undefined, stream: Pick<AccountHolder, "onRefused">): void {
    if (this.length < Budget.MIN_CHARGE_BYTES) return;
    this.account ??= ledger?.open({
      output: () => this.#chunks.slice(this.#next),
      onRefused: (error) => stream.onRefused(error),
    });
    this.account?.setQueued(this.length);
  }

  /** Removes the first `length` bytes, which must be there. */
  take(length: number): Uint8Array[] {
    const pieces: Uint8Array[] = [];
    for (let left = length; left > 0; left -= pieces[pieces.length - 1].length)
      pieces.push(this.#shift(left));
    this.length -= length;
    this.account?.noteProgress(length);
    this.account?.setQueued(this.length);
    if (this.#next * 2 >= this.#chunks.length) {
      this.#chunks = this.#chunks.slice(this.#next);
      this.#next = 0;
    }
    return pieces;
  }

  #shift(maxBytes: number): Uint8Array {
    if (this.#next === this.#chunks.length) this.#sealPack();
    const chunk = this.#chunks[this.#next];
    if (chunk.length <= maxBytes) {
      this.#next++;
      return chunk;
    }
    // Plain views are made several times faster than those of `Buffer.subarray`.
    const { buffer, byteOffset } = chunk;
    this.#chunks[this.#next] = new Uint8Array(buffer, byteOffset + maxBytes, chunk.length - maxBytes);
    return new Uint8Array(buffer, byteOffset, maxBytes);
  }

  #sealPack(): void {
    if (this.#packStart === this.#packEnd) return;
    this.#chunks.push(this.#pack.subarray(this.#packStart, this.#packEnd));
    this.#packStart = this.#packEnd;
  }
}

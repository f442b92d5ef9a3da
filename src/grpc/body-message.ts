import type { Compression } from "./compression.js";
import { Deframer } from "./framing.js";

/** For a unary Connect call, whose whole body is one message without a prefix. `next` has it after `end`. */
export class BodyMessage extends Deframer {
  readonly #isCompressed: boolean;

  constructor(maxBytes: number, compression: Compression | undefined, encoding?: string, limitName?: string) {
    super(maxBytes, compression, encoding, limitName);
    this.#isCompressed = compression !== undefined;
  }

  /** Its length is not known, but a compressed one must have room for what it may grow to. */
  override get awaitedBytes(): number {
    return this.#isCompressed ? this.mostInflated(this.heldBytes) : 0;
  }

  override push(chunk: Uint8Array): void {
    super.push(chunk);
    this.checkUnprefixed();
  }

  override end(): void {
    this.endUnprefixed();
  }

  protected override readPrefix(): void {}
}

import { Deframer } from "./framing.js";

/** For a unary Connect call, whose whole body is one message without a prefix. `next` has it after `end`. */
export class BodyMessage extends Deframer {
  override push(chunk: Uint8Array): void {
    super.push(chunk);
    this.checkUnprefixed();
  }

  override end(): void {
    this.endUnprefixed();
  }

  protected override readPrefix(): void {}
}

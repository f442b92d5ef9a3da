import type { Buffer } from "node:buffer";

/** Bytes that become a string only if somebody asks for one. */
export class LazyString {
  /** The encoded text. */
  readonly bytes: Uint8Array;
  readonly #encoding: "utf8" | "latin1";
  #text: string | undefined;

  /** @internal */
  constructor(bytes: Buffer, encoding: "utf8" | "latin1") {
    this.bytes = bytes;
    this.#encoding = encoding;
  }

  /** Decodes on the first call. */
  toString(): string {
    this.#text ??= (this.bytes as Buffer).toString(this.#encoding);
    return this.#text;
  }
}

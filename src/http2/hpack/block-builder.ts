import { Buffer } from "node:buffer";
import { Bytes } from "../../spi/bytes.js";
import { HUFFMAN, STRING_PREFIX } from "./field.js";
import { huffmanLength, putHuffman } from "./huffman.js";

/** A prefix and 32 bits in groups of seven. */
const MAX_INTEGER_BYTES = 6;
const USUAL_BLOCK_BYTES = 16 * 1024;

/** The bytes of a header block while it is encoded: HPACK's integers and strings (RFC 7541 §5). */
export class BlockBuilder {
  readonly #usual = Buffer.allocUnsafeSlow(USUAL_BLOCK_BYTES);
  /** The block is `bytes[0, length)`. */
  bytes: Buffer = this.#usual;
  length = 0;

  clear(): void {
    this.bytes = this.#usual;
    this.length = 0;
  }

  /** Adds `value` in the bits of `prefix`, below `pattern`, and in further bytes if it needs them. */
  addInteger(pattern: number, prefix: number, value: number): void {
    this.#makeRoom(MAX_INTEGER_BYTES);
    const { bytes } = this;
    if (value < prefix) {
      bytes[this.length++] = pattern | value;
      return;
    }
    bytes[this.length++] = pattern | prefix;
    let rest = value - prefix;
    for (; rest >= 0x80; rest >>>= 7) bytes[this.length++] = rest | 0x80;
    bytes[this.length++] = rest;
  }

  /** Adds text of one character per byte, in Huffman code if that is shorter. */
  addString(text: string): void {
    const codedLength = huffmanLength(text);
    if (codedLength >= text.length) {
      this.addPlainString(text);
      return;
    }
    this.addInteger(HUFFMAN, STRING_PREFIX, codedLength);
    this.#makeRoom(codedLength);
    this.length = putHuffman(this.bytes, this.length, text);
  }

  /** Adds text of one character per byte as it is. */
  addPlainString(text: string): void {
    this.addInteger(0, STRING_PREFIX, text.length);
    this.#makeRoom(text.length);
    const { bytes, length } = this;
    for (let i = 0; i < text.length; i++) bytes[length + i] = text.charCodeAt(i);
    this.length = length + text.length;
  }

  #makeRoom(length: number): void {
    if (this.length + length <= this.bytes.length) return;
    const grown = Buffer.allocUnsafe(2 * (this.length + length));
    Bytes.put(grown, 0, this.bytes, 0, this.length);
    this.bytes = grown;
  }
}

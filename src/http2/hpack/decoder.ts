import { Buffer } from "node:buffer";
import { Bytes } from "../../spi/bytes.js";
import { compressionError } from "../errors.js";
import { DynamicTable, INITIAL_TABLE_BYTES } from "./dynamic-table.js";
import {
  Field,
  HUFFMAN,
  INDEXED,
  INDEXED_PREFIX,
  LITERAL_INDEXED,
  LITERAL_INDEXED_PREFIX,
  LITERAL_PREFIX,
  SIZE_UPDATE,
  SIZE_UPDATE_PREFIX,
  STRING_PREFIX,
} from "./field.js";
import { decodeHuffman, maxDecodedLength } from "./huffman.js";
import { FIRST_DYNAMIC_INDEX, STATIC_TABLE } from "./static-table.js";

/** Four bytes behind the prefix hold 28 bits: more than any index, length or table size that we accept. */
const MAX_INTEGER_SHIFT = 21;

const scratch = Buffer.allocUnsafeSlow(8 * 1024);

/** Turns the header blocks that one peer sends into fields (RFC 7541). Bad input is a `ConnectionError`. */
export class HpackDecoder {
  readonly #table = new DynamicTable();
  readonly #maxListBytes: number;
  #maxTableBytes = INITIAL_TABLE_BYTES;
  #at = 0;
  #end = 0;

  /** `maxListBytes` bounds the decoded size of a block, counted as RFC 9113 §6.5.2 does. */
  constructor(maxListBytes: number) {
    this.#maxListBytes = maxListBytes;
  }

  /** Sets how large the peer may make the table. If it is larger now, the next block must shrink it. */
  limitTable(maxBytes: number): void {
    this.#maxTableBytes = maxBytes;
  }

  /**
   * The fields of the whole block `block[start, end)`, or `undefined` if they are past the limit. Such a
   * block is still read to its end, so that the table stays in step and the connection usable.
   */
  decode(block: Buffer, start: number, end: number): Field[] | undefined {
    this.#at = start;
    this.#end = end;
    this.#readSizeUpdates(block);
    const fields: Field[] = [];
    let room = this.#maxListBytes;
    while (this.#at < end) {
      const field =
        block[this.#at] & INDEXED
          ? this.#fieldAt(this.#readInteger(block, INDEXED_PREFIX))
          : this.#readLiteral(block);
      if (room >= 0) room -= field.size;
      if (room >= 0) fields.push(field);
    }
    return room >= 0 ? fields : undefined;
  }

  #readSizeUpdates(block: Buffer): void {
    while (this.#at < this.#end && (block[this.#at] & ~SIZE_UPDATE_PREFIX) === SIZE_UPDATE) {
      const size = this.#readInteger(block, SIZE_UPDATE_PREFIX);
      if (size > this.#maxTableBytes) {
        throw compressionError(`A table size of ${size} is above the setting of ${this.#maxTableBytes}`);
      }
      this.#table.resize(size);
    }
    if (this.#table.capacity > this.#maxTableBytes) {
      throw compressionError("A header block does not begin with the table size update that is due");
    }
  }

  #readLiteral(block: Buffer): Field {
    const first = block[this.#at];
    const joinsTable = (first & LITERAL_INDEXED) !== 0;
    if (!joinsTable && first & SIZE_UPDATE) throw compressionError("A table size update follows a field");
    const index = this.#readInteger(block, joinsTable ? LITERAL_INDEXED_PREFIX : LITERAL_PREFIX);
    const name = index === 0 ? this.#readString(block) : this.#fieldAt(index).name;
    const field = new Field(name, this.#readString(block));
    if (joinsTable) this.#table.add(field);
    return field;
  }

  #fieldAt(index: number): Field {
    if (index > 0 && index < FIRST_DYNAMIC_INDEX) return STATIC_TABLE[index - 1];
    const field = index === 0 ? undefined : this.#table.at(index - FIRST_DYNAMIC_INDEX);
    if (field === undefined) throw compressionError(`Index ${index} is in neither table`);
    return field;
  }

  #readString(block: Buffer): string {
    if (this.#at === this.#end) throw truncated();
    const isHuffman = (block[this.#at] & HUFFMAN) !== 0;
    const length = this.#readInteger(block, STRING_PREFIX);
    const start = this.#at;
    if (length > this.#end - start) throw truncated();
    this.#at = start + length;
    if (!isHuffman) return Bytes.decodeLatin1(block, start, start + length);
    const room = maxDecodedLength(length);
    const target = room <= scratch.length ? scratch : Buffer.allocUnsafe(room);
    return Bytes.decodeLatin1(target, 0, decodeHuffman(block, start, start + length, target));
  }

  /** RFC 7541 §5.1. */
  #readInteger(block: Buffer, prefix: number): number {
    let value = block[this.#at++] & prefix;
    if (value < prefix) return value;
    for (let shift = 0; shift <= MAX_INTEGER_SHIFT; shift += 7) {
      if (this.#at === this.#end) throw truncated();
      const byte = block[this.#at++];
      value += (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw compressionError("An integer in a header block is too large");
  }
}

function truncated(): Error {
  return compressionError("A header block ends inside a field");
}

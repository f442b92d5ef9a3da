/** What a field counts for beside its name and value (RFC 7541 §4.1, RFC 9113 §6.5.2). */
export const FIELD_OVERHEAD_BYTES = 32;

// The first byte of a field on the wire: a pattern, and below it the prefix of an integer (RFC 7541 §6).
export const INDEXED = 0x80;
export const INDEXED_PREFIX = 0x7f;
export const LITERAL_INDEXED = 0x40;
export const LITERAL_INDEXED_PREFIX = 0x3f;
export const SIZE_UPDATE = 0x20;
export const SIZE_UPDATE_PREFIX = 0x1f;
export const LITERAL_NEVER_INDEXED = 0x10;
export const LITERAL = 0x00;
export const LITERAL_PREFIX = 0x0f;

// The first byte of a string (RFC 7541 §5.2).
export const HUFFMAN = 0x80;
export const STRING_PREFIX = 0x7f;

/** A name and a value, with one character per byte. */
export class Field {
  readonly name: string;
  readonly value: string;
  readonly size: number;
  /**
   * For whoever validates the field to note the result; 0 until then. A table hands out the same object
   * each time, so a field that is sent with every request is checked once.
   */
  kind = 0;

  constructor(name: string, value: string) {
    this.name = name;
    this.value = value;
    this.size = name.length + value.length + FIELD_OVERHEAD_BYTES;
  }
}

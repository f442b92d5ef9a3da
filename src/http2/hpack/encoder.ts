import { BlockBuilder } from "./block-builder.js";
import { DynamicTable, INITIAL_TABLE_BYTES } from "./dynamic-table.js";
import {
  FIELD_OVERHEAD_BYTES,
  Field,
  INDEXED,
  INDEXED_PREFIX,
  LITERAL,
  LITERAL_INDEXED,
  LITERAL_INDEXED_PREFIX,
  LITERAL_NEVER_INDEXED,
  LITERAL_PREFIX,
  SIZE_UPDATE,
  SIZE_UPDATE_PREFIX,
} from "./field.js";
import { FIRST_DYNAMIC_INDEX, staticFieldIndex, staticNameIndex } from "./static-table.js";

/** A table would let an attacker who can add fields guess these from the size of a block (RFC 7541 §7.1). */
const SENSITIVE_NAMES = new Set([
  "authorization",
  "proxy-authorization",
  "cookie",
  "set-cookie",
  "x-api-key",
]);
/** Their values seldom repeat, so they would only push useful entries out. */
const CHANGING_NAMES = new Set([
  "age",
  "content-length",
  "content-range",
  "etag",
  "last-modified",
  "location",
  "traceparent",
  "x-request-id",
]);

const STATUS_200_INDEX = staticFieldIndex(staticNameIndex(":status"), "200");
const CONTENT_LENGTH_INDEX = staticNameIndex("content-length");

/** A block is built and copied out in one go, so all connections share this. */
const block = new BlockBuilder();

/** The entries of the dynamic table that have one name. An entry's serial counts the ones added before. */
interface NameEntries {
  newestSerial: number;
  readonly serialsByValue: Map<string, number>;
}

/** Turns fields into header blocks for one peer (RFC 7541): `begin`, any number of `add…`, then `finish`. */
export class HpackEncoder {
  readonly #table = new DynamicTable((field) => this.#forget(field));
  readonly #entriesByName = new Map<string, NameEntries>();
  #nextSerial = 0;
  /** The lowest size that the table has had since the last block, or -1 if the peer knows its size. */
  #lowestUnannounced = -1;

  /** Starts with the smaller of `maxTableBytes` and the size that a peer allows at first. */
  constructor(maxTableBytes = INITIAL_TABLE_BYTES) {
    this.resizeTable(Math.min(maxTableBytes, INITIAL_TABLE_BYTES));
  }

  /** Changes the table's size, which the next block announces. */
  resizeTable(bytes: number): void {
    if (bytes === this.#table.capacity) return;
    this.#table.resize(bytes);
    if (this.#lowestUnannounced === -1 || bytes < this.#lowestUnannounced) this.#lowestUnannounced = bytes;
  }

  /** Starts a block. Blocks must reach the peer in the order in which they were begun. */
  begin(): void {
    block.clear();
    const lowest = this.#lowestUnannounced;
    if (lowest === -1) return;
    // The peer must evict what we did, so a dip is announced too (RFC 7541 §4.2).
    if (lowest < this.#table.capacity) block.addInteger(SIZE_UPDATE, SIZE_UPDATE_PREFIX, lowest);
    block.addInteger(SIZE_UPDATE, SIZE_UPDATE_PREFIX, this.#table.capacity);
    this.#lowestUnannounced = -1;
  }

  /** Adds a field. `name` is in lower case, and both have one character per byte. */
  add(name: string, value: string): void {
    const entries = this.#entriesByName.get(name);
    const serial = entries?.serialsByValue.get(value);
    if (serial !== undefined) block.addInteger(INDEXED, INDEXED_PREFIX, this.#indexOf(serial));
    else this.#addUnlisted(name, value, entries);
  }

  /** Adds `:status`, with a shortcut for the usual one. */
  addStatus(status: number): void {
    if (status === 200) block.addInteger(INDEXED, INDEXED_PREFIX, STATUS_200_INDEX);
    else this.add(":status", String(status));
  }

  /** Adds `content-length` without the look-ups of `add`. */
  addContentLength(length: number): void {
    block.addInteger(LITERAL, LITERAL_PREFIX, CONTENT_LENGTH_INDEX);
    block.addPlainString(`${length}`);
  }

  /** The block, which is valid until any encoder begins another. */
  finish(): { readonly bytes: Uint8Array; readonly length: number } {
    return block;
  }

  #addUnlisted(name: string, value: string, entries: NameEntries | undefined): void {
    const staticIndex = staticNameIndex(name);
    const nameIndex = staticIndex === 0 && entries ? this.#indexOf(entries.newestSerial) : staticIndex;
    const fieldIndex = staticIndex === 0 ? 0 : staticFieldIndex(staticIndex, value);
    if (SENSITIVE_NAMES.has(name)) {
      addLiteral(LITERAL_NEVER_INDEXED, LITERAL_PREFIX, nameIndex, name, value);
    } else if (fieldIndex !== 0) {
      block.addInteger(INDEXED, INDEXED_PREFIX, fieldIndex);
    } else if (this.#isWorthIndexing(name, value)) {
      addLiteral(LITERAL_INDEXED, LITERAL_INDEXED_PREFIX, nameIndex, name, value);
      this.#remember(name, value, entries);
    } else {
      addLiteral(LITERAL, LITERAL_PREFIX, nameIndex, name, value);
    }
  }

  #isWorthIndexing(name: string, value: string): boolean {
    const size = name.length + value.length + FIELD_OVERHEAD_BYTES;
    return size * 2 <= this.#table.capacity && !CHANGING_NAMES.has(name);
  }

  #indexOf(serial: number): number {
    return FIRST_DYNAMIC_INDEX + this.#nextSerial - 1 - serial;
  }

  #remember(name: string, value: string, known: NameEntries | undefined): void {
    const entries = known ?? { newestSerial: 0, serialsByValue: new Map() };
    if (known === undefined) this.#entriesByName.set(name, entries);
    entries.newestSerial = this.#nextSerial++;
    entries.serialsByValue.set(value, entries.newestSerial);
    this.#table.add(new Field(name, value));
  }

  #forget({ name, value }: Field): void {
    const { serialsByValue } = this.#entriesByName.get(name) as NameEntries;
    serialsByValue.delete(value);
    if (serialsByValue.size === 0) this.#entriesByName.delete(name);
  }
}

function addLiteral(pattern: number, prefix: number, nameIndex: number, name: string, value: string): void {
  block.addInteger(pattern, prefix, nameIndex);
  if (nameIndex === 0) block.addString(name);
  block.addString(value);
}

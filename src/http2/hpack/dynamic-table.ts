import type { Field } from "./field.js";

/** The size of a dynamic table until SETTINGS say otherwise (RFC 9113 §6.5.2). */
export const INITIAL_TABLE_BYTES = 4096;

/** The fields that were indexed last, as both ends of one direction keep them (RFC 7541 §4). */
export class DynamicTable {
  /** The oldest first. */
  readonly #fields: Field[] = [];
  readonly #onEvict: ((field: Field) => void) | undefined;
  #size = 0;
  #capacity = INITIAL_TABLE_BYTES;

  constructor(onEvict?: (field: Field) => void) {
    this.#onEvict = onEvict;
  }

  get capacity(): number {
    return this.#capacity;
  }

  /** The field that has `age` newer ones. */
  at(age: number): Field | undefined {
    const fields = this.#fields;
    return age < fields.length ? fields[fields.length - 1 - age] : undefined;
  }

  /** A field larger than the table empties it, and is not kept itself (RFC 7541 §4.4). */
  add(field: Field): void {
    this.#fields.push(field);
    this.#size += field.size;
    this.#evict();
  }

  resize(capacity: number): void {
    this.#capacity = capacity;
    this.#evict();
  }

  #evict(): void {
    while (this.#size > this.#capacity) {
      const oldest = this.#fields.shift() as Field;
      this.#size -= oldest.size;
      this.#onEvict?.(oldest);
    }
  }
}

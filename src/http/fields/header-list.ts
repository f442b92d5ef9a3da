import { HeaderView } from "./header-view.js";

/** Fields that are strings already. */
export class HeaderList extends HeaderView {
  readonly #fields: readonly string[];

  /** `fields` alternates names, in lower case, and values. */
  constructor(fields: readonly string[]) {
    super();
    this.#fields = fields;
  }

  get size(): number {
    return this.#fields.length / 2;
  }

  protected nameAt(index: number): string {
    return this.#fields[index * 2];
  }

  protected valueAt(index: number): string {
    return this.#fields[index * 2 + 1];
  }

  protected indexOf(name: string, from: number): number {
    const fields = this.#fields;
    const wanted = name.toLowerCase();
    for (let i = from * 2; i < fields.length; i += 2) if (fields[i] === wanted) return i / 2;
    return -1;
  }
}

/** The trailers of a body that has none. */
export const NO_HEADERS: HeaderView = new HeaderList([]);

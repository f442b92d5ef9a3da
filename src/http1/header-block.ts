import { HeaderView } from "../http/fields/header-view.js";
import { Syntax } from "../spi/syntax.js";

/** Field lines as one string and offsets into it. A name or value becomes a string when it is asked for. */
export class HeaderBlock extends HeaderView {
  readonly #text: string;
  readonly #firstLine: number;
  readonly #offsets: readonly number[];

  /** `offsets` is what a `FieldScanner` recorded for `text`. */
  constructor(text: string, firstLine: number, offsets: readonly number[]) {
    super();
    this.#text = text;
    this.#firstLine = firstLine;
    this.#offsets = offsets;
  }

  get size(): number {
    return this.#offsets.length >> 1;
  }

  protected nameAt(index: number): string {
    return Syntax.detached(this.#text.slice(this.#lineAt(index), this.#offsets[index * 2]), this.#text);
  }

  protected valueAt(index: number): string {
    return Syntax.trimmed(this.#text, this.#offsets[index * 2] + 1, this.#offsets[index * 2 + 1] - 2);
  }

  protected indexOf(name: string, from: number): number {
    const offsets = this.#offsets;
    let line = this.#lineAt(from);
    for (let i = from * 2; i < offsets.length; i += 2) {
      if (offsets[i] - line === name.length && equalsIgnoringCase(this.#text, line, name)) return i >> 1;
      line = offsets[i + 1];
    }
    return -1;
  }

  #lineAt(index: number): number {
    return index === 0 ? this.#firstLine : this.#offsets[index * 2 - 1];
  }
}

function equalsIgnoringCase(text: string, start: number, name: string): boolean {
  for (let i = 0; i < name.length; i++) {
    const sent = text.charCodeAt(start + i);
    const wanted = name.charCodeAt(i);
    if (sent !== wanted && ((sent ^ wanted) !== 0x20 || !isLetter(sent))) return false;
  }
  return true;
}

function isLetter(code: number): boolean {
  return (code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a;
}

import { type ConfigError, type Origin, syntaxError } from "../errors.js";
import type { Locate } from "./format.js";

/** A position in a document, moved by sticky patterns. */
export class Scanner {
  readonly #text: string;
  readonly #locate: Locate;
  #offset = 0;

  constructor(text: string, locate: Locate) {
    this.#text = text;
    this.#locate = locate;
  }

  get isAtEnd(): boolean {
    return this.#offset === this.#text.length;
  }

  get origin(): Origin {
    return this.#locate(this.#offset);
  }

  /** Moves past `pattern` if that comes next. */
  take(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.#offset;
    const match = pattern.exec(this.#text) ?? undefined;
    if (match !== undefined) this.#offset = pattern.lastIndex;
    return match;
  }

  error(problem: string): ConfigError {
    return syntaxError(this.origin, problem);
  }
}

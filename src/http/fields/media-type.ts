import { MartletError } from "../../errors/martlet-error.js";
import { isToken, quote, splitList } from "./syntax.js";

/** A media type such as `text/html; charset=utf-8`, or a range such as `text/*` (RFC 9110 §8.3.1). */
export class MediaType {
  /** Type and subtype without parameters, in lower case: `"text/html"`. */
  readonly essence: string;
  /** In lower case: `"text"`. */
  readonly type: string;
  /** In lower case: `"html"`. */
  readonly subtype: string;
  readonly #parameters: ReadonlyMap<string, string>;

  private constructor(type: string, subtype: string, parameters: ReadonlyMap<string, string>) {
    this.essence = `${type}/${subtype}`;
    this.type = type;
    this.subtype = subtype;
    this.#parameters = parameters;
  }

  /** Returns `undefined` if `text` is no media type. Malformed parameters are left out. */
  static parse(text: string): MediaType | undefined {
    const [essence = "", ...pairs] = splitList(text, ";");
    const names = essence.toLowerCase().split("/");
    if (names.length !== 2 || !names.every(isToken)) return undefined;
    const parameters = new Map<string, string>();
    for (const pair of pairs) {
      const equals = pair.indexOf("=");
      const name = pair.slice(0, Math.max(equals, 0)).trim().toLowerCase();
      const value = pair.slice(equals + 1).trim();
      // Only a quoted value can be empty (RFC 9110 §5.6.6), and `charset=` must not pass for an unknown charset.
      if (isToken(name) && value !== "" && !parameters.has(name)) parameters.set(name, unquote(value));
    }
    return new MediaType(names[0], names[1], parameters);
  }

  /** Like `parse`, for text that the program wrote itself: throws if it is no media type. */
  static of(text: string): MediaType {
    const type = MediaType.parse(text);
    if (type !== undefined) return type;
    throw new MartletError(
      "ERR_INVALID_MEDIA_TYPE",
      `${quote(text)} is not a media type such as "text/html"`,
    );
  }

  /** The `charset` parameter. */
  get charset(): string | undefined {
    return this.#parameters.get("charset");
  }

  /** The `q` parameter of an `Accept` entry, from 0 to 1. Default: 1. */
  get quality(): number {
    const quality = Number.parseFloat(this.#parameters.get("q") ?? "");
    return Number.isNaN(quality) ? 1 : Math.min(Math.max(quality, 0), 1);
  }

  /** @internal */
  get parameterNames(): string[] {
    return [...this.#parameters.keys()];
  }

  /** A parameter's value without its quotes. The name may be in any case. */
  parameter(name: string): string | undefined {
    return this.#parameters.get(name.toLowerCase());
  }

  /** Whether this falls under `range`: a type, `text/*`, `application/*+json` or all. Ignores parameters. */
  matches(range: string): boolean {
    const essence = range.split(";", 1)[0].trim().toLowerCase();
    if (essence === this.essence || essence === "*/*") return true;
    const prefix = `${this.type}/*`;
    return essence.startsWith(prefix) && this.subtype.endsWith(essence.slice(prefix.length));
  }

  /** The form for a header. */
  toString(): string {
    const parameters = [...this.#parameters].map(([name, value]) => {
      return `; ${name}=${isToken(value) ? value : `"${value.replace(/["\\]/g, "\\$&")}"`}`;
    });
    return this.essence + parameters.join("");
  }
}

function unquote(value: string): string {
  const isQuoted = value.length >= 2 && value.startsWith('"') && value.endsWith('"');
  return isQuoted ? value.slice(1, -1).replace(/\\(.)/g, "$1") : value;
}

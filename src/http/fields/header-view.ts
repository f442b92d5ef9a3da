import { parseAccept, qualityOf } from "./accept.js";
import { chooseEncoding } from "./accept-encoding.js";
import { MediaType } from "./media-type.js";
import { parseDigits, splitList } from "./syntax.js";

/** Received header or trailer fields. Look-ups ignore case; values have one character per byte. */
export abstract class HeaderView implements Iterable<[name: string, value: string]> {
  /** The number of field lines. */
  abstract get size(): number;
  /** The name of a field line, as it was sent. */
  protected abstract nameAt(index: number): string;
  /** The value of a field line, without whitespace around it. */
  protected abstract valueAt(index: number): string;
  /** The first field from `from` on that has this name in any case, or -1. */
  protected abstract indexOf(name: string, from: number): number;

  /** Whether there is a field of this name. */
  has(name: string): boolean {
    return this.indexOf(name, 0) !== -1;
  }

  /** The value of the first field of this name. */
  first(name: string): string | undefined {
    const index = this.indexOf(name, 0);
    return index === -1 ? undefined : this.valueAt(index);
  }

  /** The value, with repeats joined by `", "`; for `Cookie`, by `"; "`. */
  get(name: string): string | undefined {
    const index = this.indexOf(name, 0);
    if (index === -1) return undefined;
    if (this.indexOf(name, index + 1) === -1) return this.valueAt(index);
    return this.all(name).join(name.toLowerCase() === "cookie" ? "; " : ", ");
  }

  /** One entry for each field line of this name. */
  all(name: string): string[] {
    const values: string[] = [];
    for (let i = this.indexOf(name, 0); i !== -1; i = this.indexOf(name, i + 1)) values.push(this.valueAt(i));
    return values;
  }

  /** The elements of a list: all lines, split on commas outside quotes. */
  values(name: string): string[] {
    return this.all(name).flatMap((line) => splitList(line));
  }

  /** Whether the list `name` holds `token`, in any case. */
  hasToken(name: string, token: string): boolean {
    const wanted = token.toLowerCase();
    return this.values(name).some((value) => value.toLowerCase() === wanted);
  }

  /** `Content-Length` as a number. */
  get contentLength(): number | undefined {
    const length = parseDigits(this.first("content-length") ?? "");
    return length === -1 ? undefined : length;
  }

  /** `Content-Type`, unless it is missing, malformed, or repeated with values that disagree. */
  get contentType(): MediaType | undefined {
    const value = this.get("content-type");
    return value === undefined ? undefined : parseContentType(value);
  }

  /** The ranges of `Accept`, the most wanted first. */
  get acceptedTypes(): MediaType[] {
    return parseAccept(this.values("accept"));
  }

  /** Whether `Accept` allows this media type. Without the header, all are allowed. */
  isAccepted(type: string): boolean {
    return qualityOf(type, this.acceptedTypes) > 0;
  }

  /** Which of `types` the client wants most; the earlier one on a tie, `undefined` if it accepts none. */
  bestAccepted<T extends string>(types: readonly T[]): T | undefined {
    const ranges = this.acceptedTypes;
    const qualities = types.map((type) => qualityOf(type, ranges));
    const best = Math.max(...qualities);
    return best > 0 ? types[qualities.indexOf(best)] : undefined;
  }

  /** Which of `codings` `Accept-Encoding` wants most; the earlier one on a tie, `undefined` for none. */
  bestEncoding<T extends string>(codings: readonly T[]): T | undefined {
    return chooseEncoding(this.values("accept-encoding"), codings);
  }

  /** Calls `visit` for each field in turn, as iterating gives them, and at less cost. */
  forEach(visit: (value: string, name: string) => void): void {
    for (let i = 0; i < this.size; i++) visit(this.valueAt(i), this.nameAt(i));
  }

  /** The fields in their order, with names as the sender wrote them. */
  *[Symbol.iterator](): IterableIterator<[name: string, value: string]> {
    for (let i = 0; i < this.size; i++) yield [this.nameAt(i), this.valueAt(i)];
  }
}

let lastValue = "";
let lastType: MediaType | undefined;

/** One request after another has the same type, and a `MediaType` never changes. */
function parseContentType(value: string): MediaType | undefined {
  if (value !== lastValue) {
    lastType = value.includes(",") ? parseRepeated(value) : MediaType.parse(value);
    lastValue = value;
  }
  return lastType;
}

/** Clients and proxies that each add the header repeat it. The fullest counts, if the others only say less. */
function parseRepeated(value: string): MediaType | undefined {
  const types = splitList(value).map((each) => MediaType.parse(each));
  // The comma belongs to a parameter that should have been quoted.
  if (!types.every((type) => type !== undefined)) return MediaType.parse(value);
  const covers = (full: MediaType, other: MediaType): boolean =>
    other.essence === full.essence &&
    other.parameterNames.every(
      (name) => other.parameter(name)?.toLowerCase() === full.parameter(name)?.toLowerCase(),
    );
  const [fullest] = types.toSorted((a, b) => b.parameterNames.length - a.parameterNames.length);
  return types.every((other) => covers(fullest, other)) ? fullest : undefined;
}

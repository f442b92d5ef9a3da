import { MartletError } from "../../errors/martlet-error.js";
import { consistsOf, FIELD_VALUE_BYTES, isToken, quote, trimmed } from "../fields/syntax.js";

/** What a header may be set to. An array gives one field line for each element. */
export type HeaderValue = string | number | readonly string[];

/** Programs use a few dozen names. The bound is for those that echo a peer's. */
const MAX_KNOWN_NAMES = 512;
const MAX_KNOWN_NAME_LENGTH = 64;
const knownNames = new Map<string, string>();

/** `name` in lower case. Throws unless it is a token. */
export function fieldName(name: string): string {
  const known = knownNames.get(name);
  if (known !== undefined) return known;
  if (typeof name !== "string" || !isToken(name)) {
    const advice = typeof name === "object" ? "; call res.header(name, value) once for each header" : "";
    throw new MartletError(
      "ERR_INVALID_HEADER",
      `${quote(String(name))} is not a valid header name${advice}`,
    );
  }
  const lowerCase = name.toLowerCase();
  if (knownNames.size < MAX_KNOWN_NAMES && name.length <= MAX_KNOWN_NAME_LENGTH)
    knownNames.set(name, lowerCase);
  return lowerCase;
}

/** `value` without whitespace around it. Throws at anything that could end the field early. */
export function fieldValue(name: string, value: string | number): string {
  if (typeof value === "number") return String(value);
  if (typeof value === "string" && consistsOf(value, FIELD_VALUE_BYTES))
    return trimmed(value, 0, value.length);
  const problem =
    typeof value === "string"
      ? "has a line break, a control character or a character above U+00FF; percent-encode it"
      : `must be a string or a number, not ${value === null ? "null" : typeof value}`;
  throw new MartletError("ERR_INVALID_HEADER", `The value of header "${name}" ${problem}`);
}

/** Validated fields, as names in lower case alternating with values. */
export function toFields(headers: Readonly<Record<string, HeaderValue>>): string[] {
  return Object.entries(headers).flatMap(([given, value]) => {
    const name = fieldName(given);
    return [value].flat().flatMap((line) => [name, fieldValue(name, line)]);
  });
}

import { isToken } from "../../spi.js";

/** Headers as a `Headers` object iterates them: names in lower case, and only `Set-Cookie` repeated. */
export type Fields = [name: string, value: string][];

const PRINTABLE = /^[ -~]*$/;

/** A copy of `init`, which throws where `new Headers(init)` would. */
export function fieldsOf(init: ResponseInit["headers"]): Fields {
  if (init === undefined) return [];
  if (init instanceof Headers) return [...init];
  return plainFieldsOf(init) ?? [...new Headers(init)];
}

export function hasField(fields: Fields, name: string): boolean {
  return fields.some((field) => field[0] === name);
}

/** `undefined` unless `init` is an object literal in which `Headers` would convert, join and refuse nothing. */
function plainFieldsOf(init: object): Fields | undefined {
  if (init?.constructor !== Object || Symbol.iterator in init) return undefined;
  const fields: Fields = [];
  for (const key of Object.keys(init)) {
    const name = key.toLowerCase();
    const value = (init as Record<string, unknown>)[key];
    if (typeof value !== "string" || !isToken(key) || !PRINTABLE.test(value) || hasField(fields, name)) {
      return undefined;
    }
    fields.push([name, value]);
  }
  return fields;
}

import { malformed } from "../../http2/errors.js";
import { kindOf, REGULAR, STATUS } from "../../http2/field-rules.js";
import type { Field } from "../../http2/hpack/field.js";

/** Checks a response's header block (RFC 9113 §8.3.2), and returns its status. Throws a `StreamError`. */
export function statusOf(fields: readonly Field[]): number {
  if (fields.length === 0 || kindOf(fields[0]) !== STATUS) {
    throw malformed("A response does not begin with :status");
  }
  for (let i = 1; i < fields.length; i++) {
    if (kindOf(fields[i]) < REGULAR) throw malformed(`A response cannot contain ${fields[i].name} here`);
  }
  return Number(fields[0].value);
}

/** The value of the first field called `name`, which is in lower case. */
export function firstValue(fields: readonly Field[], name: string): string | undefined {
  for (const field of fields) if (field.name === name) return field.value;
  return undefined;
}

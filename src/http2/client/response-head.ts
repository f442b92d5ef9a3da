import { Syntax } from "../../spi/syntax.js";
import { malformed } from "../errors.js";
import { CONTENT_LENGTH, kindOf, REGULAR, STATUS } from "../field-rules.js";
import { Field } from "../hpack/field.js";

/** Checks a response's header block (RFC 9113 §8.3.2), and returns its status. Throws a `StreamError`. */
export function statusOf(fields: readonly Field[]): number {
  if (fields.length === 0 || kindOf(fields[0]) !== STATUS) {
    throw malformed("A response does not begin with :status");
  }
  for (let i = 1; i < fields.length; i++) {
    if (kindOf(fields[i]) < REGULAR) throw malformed(`A response cannot contain ${fields[i].name} here`);
  }
  const status = Number(fields[0].value);
  if (status === 101) throw malformed("HTTP/2 has no status 101");
  return status;
}

/** The `content-length` among fields that `statusOf` has checked, or -1. Throws a `StreamError`. */
export function contentLengthOf(fields: readonly Field[]): number {
  let length = -1;
  for (const { kind, value } of fields) {
    if (kind !== CONTENT_LENGTH) continue;
    if (length !== -1) throw malformed("The response has content-length twice");
    length = Syntax.parseDigits(value);
  }
  return length;
}

/** The value of the first field called `name`, which is in lower case. */
export function firstValue(fields: readonly Field[], name: string): string | undefined {
  for (const field of fields) if (field.name === name) return field.value;
  return undefined;
}

/**
 * The fields without the spaces that some servers leave around values. RFC 9113 §8.2.1 makes those
 * malformed, but refusing them would cost a client the answer, and taking them off is safe.
 */
export function withoutPadding(fields: Field[]): Field[] {
  for (let i = 0; i < fields.length; i++) {
    const { name, value, kind } = fields[i];
    // A field that has a kind was checked in an earlier block.
    const bare = kind === 0 ? Syntax.trimmed(value, 0, value.length) : value;
    if (bare.length !== value.length) fields[i] = new Field(name, bare);
  }
  return fields;
}

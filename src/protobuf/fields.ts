import type { DescMessage } from "@bufbuild/protobuf";
import { invalidArgument, type MartletError } from "../errors/martlet-error.js";

/** Throws at what is no object of fields, such as a promise. `create` would make an empty message of it. */
export function checkFields(schema: DescMessage, value: unknown): void {
  if (value === undefined) return;
  if (typeof value !== "object") throw notMessage(schema, typeof value);
  if (value === null) throw notMessage(schema, "null");
  if (Array.isArray(value)) throw notMessage(schema, "Array");
  // Promises, generators, maps and bytes all have one.
  const tag = (value as { [Symbol.toStringTag]?: string })[Symbol.toStringTag];
  if (tag !== undefined) throw notMessage(schema, tag);
}

export function notMessage({ typeName }: DescMessage, kind: string): MartletError {
  const message = `Expected a ${typeName} or an object with its fields, not ${kind}`;
  return invalidArgument(message);
}

import type { Operation } from "./api.js";
import { invalidCall } from "./errors.js";
import { validate } from "./schema.js";

/** The path and the query of a call. What the caller gives stays within its segment or field. */
export async function targetOf(operation: Operation, params: unknown, query: unknown): Promise<string> {
  const { label } = operation;
  const path = pathOf(operation, (params ?? {}) as Record<string, unknown>);
  if (operation.query !== undefined)
    await validate(operation.query, query ?? {}, "query", (problem) => invalidCall(label, problem));
  const search = encodeFields(label, "query", query ?? {});
  return search === "" ? path : `${path}?${search}`;
}

/** `application/x-www-form-urlencoded`. */
export function encodeFields(label: string, part: string, fields: unknown): string {
  if (fields instanceof URLSearchParams) return fields.toString();
  if (typeof fields !== "object" || fields === null || Symbol.iterator in fields)
    throw invalidCall(label, `${part} must be an object of fields, or URLSearchParams`);
  const encoded = new URLSearchParams();
  for (const [name, values] of Object.entries(fields)) {
    for (const value of [values].flat()) {
      if (value !== undefined && value !== null)
        encoded.append(name, textOf(label, `${part}.${name}`, value));
    }
  }
  return encoded.toString();
}

function pathOf({ label, segments }: Operation, params: Record<string, unknown>): string {
  const parts = segments.flatMap((segment) => {
    // These are legal in a segment, and servers tell "/jobs:run" from "/jobs%3Arun".
    if (segment.kind === "literal") return segment.text.replace(/[^$&+,:;=@]+/g, encodeURIComponent);
    const name = `params.${segment.name}`;
    const text = textOf(label, name, params[segment.name]);
    if (segment.kind === "param" && (text === "" || segment.pattern?.test(text) === false))
      throw invalidCall(label, `${name} ${text === "" ? "is empty" : "does not match its pattern"}`);
    return (segment.kind === "rest" ? text.split("/") : [text]).map((part) => {
      // No escape keeps a URL from reading these as steps in the path.
      if (part === "." || part === "..") throw invalidCall(label, `${name} cannot be "${part}"`);
      if (/\p{Surrogate}/u.test(part)) throw invalidCall(label, `${name} is not valid Unicode`);
      return encodeURIComponent(part);
    });
  });
  return `/${parts.join("/")}`;
}

function textOf(label: string, name: string, value: unknown): string {
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString();
  if (["string", "bigint", "boolean"].includes(typeof value) || Number.isFinite(value)) return String(value);
  throw invalidCall(
    label,
    `${name} ${value === undefined ? "is missing" : "must be a string, a number, a boolean or a date"}`,
  );
}

import type { BSON, Document } from "mongodb";
import { invalidParameter } from "../errors.js";
import { SLOT, type Template } from "./parse.js";
import { isType, toType } from "./types.js";

/** What a part of a statement is to the server. In an expression, a string that begins with `$` names a field. */
type Place = "command" | "data" | "expression";

/** Puts the values into a template in such a way that each stays a value. */
export function fill(template: Template, values: readonly unknown[], bson: typeof BSON): Document {
  const visit = (node: unknown, place: Place): unknown => {
    if (typeof node !== "object" || node === null) return node;
    if (Array.isArray(node)) return node.map((item) => visit(item, place));
    if (SLOT in node) return asValue(values, node[SLOT] as number, place === "expression");
    const entries = Object.entries(node).map(
      ([key, child]) => [key, visit(child, placeOf(key, child, place))] as const,
    );
    const isTyped = entries.length === 1 && isType(entries[0][0]);
    return isTyped ? toType(...entries[0], bson) : Object.fromEntries(entries);
  };
  return visit(template, "command") as Document;
}

function placeOf(key: string, child: unknown, outer: Place): Place {
  if (key === "$expr") return "expression";
  if (/^\$(match|elemMatch|literal)$/.test(key) || isType(key)) return "data";
  // Further in, a key without `$` is the name of one of the user's fields.
  if (outer !== "command") return outer;
  // An update that is a list is a pipeline. `u` and `q` are the names in a raw command.
  if (/^(update|u)$/.test(key)) return Array.isArray(child) ? "expression" : "data";
  if (/^(pipeline|projection|fields|let)$/.test(key)) return "expression";
  return /^(filter|query|q|documents?)$/.test(key) ? "data" : "command";
}

function asValue(values: readonly unknown[], index: number, isExpression: boolean): unknown {
  const value = values[index];
  // `{"$ne": null}` from a request's body would otherwise turn a comparison into "any".
  if (holds(value, (key) => key.startsWith("$")))
    throw invalidParameter(
      `Parameter ${index + 1} has a key that begins with $. Operators belong in the statement`,
    );
  const looksLikePath = (item: unknown): boolean => typeof item === "string" && item.startsWith("$");
  const needsQuoting =
    isExpression && (looksLikePath(value) || holds(value, (_, item) => looksLikePath(item)));
  return needsQuoting ? { $literal: value } : value;
}

function holds(value: unknown, test: (key: string, item: unknown) => boolean): boolean {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return false;
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return entries.some(([key, item]) => test(String(key), item) || holds(item, test));
}

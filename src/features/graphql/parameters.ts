// The parameters of a GraphQL request, which are the same in a query string, a body and a WebSocket message.

import { HttpError } from "../../index.js";

export type JsonObject = Readonly<Record<string, unknown>>;

export interface RequestParameters {
  readonly query: string;
  readonly operationName: string | undefined;
  readonly variables: JsonObject | undefined;
}

/** graphql-js and `JSON.stringify` go into a value by recursion, and a short text can nest deeper than the stack. */
const MAX_NESTING = 128;

export function malformed(message: string): HttpError {
  return new HttpError(400, message, { code: "ERR_BAD_REQUEST" });
}

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** `what` names the text in the error. */
export function parseJson(text: string, what: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw malformed(`${what} is not valid JSON: ${(error as Error).message}`);
  }
}

/** An object that may be left out, or be null. */
export function optionalObject(value: unknown, name: string): JsonObject | undefined {
  if (value === undefined || value === null) return undefined;
  if (!isJsonObject(value)) throw malformed(`"${name}" must be an object`);
  if (nestsDeeper(value, MAX_NESTING)) throw malformed(`"${name}" is nested more than ${MAX_NESTING} deep`);
  return value;
}

function nestsDeeper(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return levels === 0 || Object.values(value).some((child) => nestsDeeper(child, levels - 1));
}

/** Throws a 400 that names the parameter at fault. */
export function readParameters(given: unknown): RequestParameters {
  if (Array.isArray(given)) throw malformed("Batches are not supported: send each operation by itself");
  if (!isJsonObject(given)) throw malformed('A GraphQL request is an object with a "query"');
  const { query } = given;
  const operationName = given.operationName ?? "";
  if (typeof query !== "string")
    throw malformed(`"query" ${query === undefined ? "is missing" : "must be a string"}`);
  if (typeof operationName !== "string") throw malformed('"operationName" must be a string');
  optionalObject(given.extensions, "extensions");
  return {
    query,
    // Some clients send an empty name for an operation that has none.
    operationName: operationName || undefined,
    variables: optionalObject(given.variables, "variables"),
  };
}

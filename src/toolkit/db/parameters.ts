import type { Parsed } from "./driver.js";
import { invalidParameter, invalidStatement } from "./errors.js";

/**
 * An array for `?`, or an object for `:name`.
 *
 * `undefined` is an error. Strings, quoted names, comments, casts and slices hold no placeholders. Write `??`
 * for PostgreSQL's operator `?`.
 */
export type Params = readonly unknown[] | object;

export const POSITIONAL = "?";

/** What may follow the colon of a placeholder. For a pattern with the `u` flag. */
export const NAME = String.raw`[\p{L}_][\p{L}\p{N}_]*`;

export function refuseMixed<Plan>(parsed: Parsed<Plan>): Parsed<Plan> {
  const { placeholders } = parsed;
  const name = placeholders.find((placeholder) => placeholder !== POSITIONAL);
  if (name === undefined || !placeholders.includes(POSITIONAL)) return parsed;
  throw invalidStatement(`A statement takes either ? or names, but this one has both ? and :${name}`);
}

/** One value for each placeholder. */
export function bind(placeholders: readonly string[], params: Params | undefined): unknown[] {
  if (params !== undefined && (typeof params !== "object" || params === null))
    throw invalidParameter("Parameters are an array for ?, or an object for :name");
  const isNamed = placeholders.length === 0 ? !Array.isArray(params) : placeholders[0] !== POSITIONAL;
  return isNamed ? byName(placeholders, params ?? {}) : byPosition(placeholders.length, params ?? []);
}

function byName(names: readonly string[], params: Params): unknown[] {
  if (Array.isArray(params))
    throw invalidParameter(`The statement has :${names[0]}, so its parameters are an object, not an array`);
  return names.map((name) => present((params as Record<string, unknown>)[name], `:${name}`));
}

function byPosition(expected: number, params: Params): unknown[] {
  if (!Array.isArray(params))
    throw invalidParameter("The statement has ?, so its parameters are an array, not an object");
  if (expected === 0 && params.length > 0)
    throw invalidParameter("The statement has no placeholder for its values. Write ? or :name, not $1");
  if (params.length !== expected)
    throw invalidParameter(`The statement has ${expected} of ?, but ${params.length} values were given`);
  return Array.from(params, (value, i) => present(value, String(i + 1)));
}

function present(value: unknown, label: string): unknown {
  // A function is what every object inherits under names like "constructor".
  if (value === undefined || typeof value === "function")
    throw invalidParameter(`Parameter ${label} has no value. For NULL, pass null`);
  if (value instanceof Date && Number.isNaN(value.getTime()))
    throw invalidParameter(`Parameter ${label} is an invalid Date`);
  return value;
}

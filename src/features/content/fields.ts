import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Parameters } from "../../index.js";
import { keysOf } from "./validation-error.js";

type Result = StandardSchemaV1.Result<unknown>;

/** Validates any value. A query or a form is given to the schema as an object. */
export function check(schema: StandardSchemaV1, value: unknown): Result | Promise<Result> {
  const isFields = typeof (value as Parameters | undefined)?.toMap === "function";
  return isFields ? checkFields(schema, (value as Parameters).toMap()) : schema["~standard"].validate(value);
}

/**
 * A repeated field is an array and a single one a string. But `?tag=a` may also be a list of one, and a
 * Standard Schema does not tell what it expects: so what it refuses as a string is offered as a list.
 */
async function checkFields(schema: StandardSchemaV1, fields: Map<string, string[]>): Promise<Result> {
  const attempt = (lists: ReadonlySet<string>): Result | Promise<Result> =>
    schema["~standard"].validate(
      Object.fromEntries(
        [...fields].map(([name, all]) => [name, all.length > 1 || lists.has(name) ? all : all[0]]),
      ),
    );
  const asStrings = await attempt(new Set());
  const suspects = [...refusedIn(asStrings)].filter((name) => fields.get(name)?.length === 1);
  if (suspects.length === 0) return asStrings;
  const asLists = await attempt(new Set(suspects));
  const stillRefused = refusedIn(asLists);
  const lists = suspects.filter((name) => !stillRefused.has(name));
  if (lists.length === suspects.length) return asLists;
  return lists.length === 0 ? asStrings : attempt(new Set(lists));
}

/** The fields that were refused as a whole, and not for one of their items. */
function refusedIn({ issues = [] }: Result): Set<string> {
  return new Set(issues.map(keysOf).flatMap((keys) => (keys.length === 1 ? keys : [])));
}

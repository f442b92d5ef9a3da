import type { StandardSchemaV1 } from "@standard-schema/spec";
import { invalidArgument } from "../../../spi.js";
import { ConfigError } from "../errors.js";
import type { Entry } from "../tree/entry.js";
import { formatKey, type Path } from "../tree/key.js";
import { AS_LIST, Offer, readings } from "./offer.js";
import { isSecret, withoutPasswords } from "./scalars.js";
import { isLeaf, leaves } from "./structures.js";

/**
 * Validates the value at `path`. Most sources have only text, and a schema does not tell which type it wants.
 * So where it refuses a value, the value's other readings are offered: "8080" as a number, "a,b" as a list.
 */
export function readWithSchema<Output, D>(
  entry: Entry | undefined,
  path: Path,
  schema: StandardSchemaV1<unknown, Output>,
  fallback: [] | [D],
): Output | D {
  if (typeof schema?.["~standard"]?.validate !== "function") {
    throw invalidArgument("read() takes a Standard Schema, such as one of Zod or Valibot");
  }
  const offer = new Offer();
  /** For each key, what the schema said of each reading. */
  const complaints = new Map<string, string[]>();
  for (;;) {
    const input = entry && offer.of(entry);
    if (input === undefined && fallback.length === 1) return fallback[0];
    const result = schema["~standard"].validate(input);
    if (result instanceof Promise) {
      result.catch(() => {});
      throw invalidArgument("read() takes a schema that is not asynchronous");
    }
    if (result.issues === undefined) return result.value;
    const paths = result.issues.map((issue) => [...path, ...(issue.path ?? []).map(nameOf)]);
    const keys = paths.map(formatKey);
    for (const [i, key] of keys.entries()) {
      const said = complaints.get(key) ?? [];
      said[offer.choiceAt(key)] ??= result.issues[i].message;
      complaints.set(key, said);
    }
    if (offer.revise(keys)) continue;
    const culprit = offer.entryAt(keys[0]) ?? entry?.find(paths[0].slice(path.length));
    throw refusal(keys[0], culprit, complaints.get(keys[0]) ?? []);
  }
}

function nameOf(segment: PropertyKey | StandardSchemaV1.PathSegment): string {
  return String(typeof segment === "object" ? segment.key : segment);
}

function refusal(key: string, culprit: Entry | undefined, complaints: string[]): ConfigError {
  if (culprit === undefined)
    return new ConfigError("ERR_CONFIG_MISSING", `is not set: ${complaints[0]}`, { key });
  // Schemas quote what they received.
  if ([...leaves(culprit)].some(isSecret))
    return culprit.error("does not fit the schema, whose message could show a secret");
  // Of "70000", "too big" says more than "not a number".
  const typed = readings(culprit).findIndex((reading) => typeof reading !== "string" && reading !== AS_LIST);
  const complaint = (isLeaf(culprit) ? complaints[typed] : undefined) ?? complaints[0];
  return culprit.error(`does not fit the schema: ${withoutPasswords(complaint)}`);
}

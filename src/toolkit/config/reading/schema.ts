import type { StandardSchemaV1 } from "@standard-schema/spec";
import { ConfigError, invalidArgument } from "../errors.js";
import type { Entry } from "../tree/entry.js";
import { formatKey, type Path } from "../tree/key.js";
import { asBoolean, asNumber, isSecret, losesDigits, withoutPasswords } from "./scalars.js";
import { isLeaf, leaves, plainLeaf, readItems } from "./structures.js";

/** The reading that is being tried for each key, as an index into its `readings`. */
type Choices = Map<string, number>;

/**
 * Validates the value at `path`. Most sources have only text, and a schema does not tell which type it wants.
 * So where it refuses a value, the value's other readings are offered: "8080" as a number, "a,b" as a list.
 */
export function readWithSchema<Output>(
  entry: Entry | undefined,
  path: Path,
  schema: StandardSchemaV1<unknown, Output>,
): Output {
  if (typeof schema?.["~standard"]?.validate !== "function") {
    throw invalidArgument("read() takes a Standard Schema, such as one of Zod or Valibot");
  }
  const choices: Choices = new Map();
  /** For each key, what the schema said of each reading. */
  const complaints = new Map<string, string[]>();
  for (;;) {
    const leavesSeen = new Map<string, Entry>();
    const result = schema["~standard"].validate(entry && present(entry, choices, leavesSeen));
    if (result instanceof Promise) {
      result.catch(() => {});
      throw invalidArgument("read() takes a schema that is not asynchronous");
    }
    if (result.issues === undefined) return result.value;
    const paths = result.issues.map((issue) => [...path, ...(issue.path ?? []).map(nameOf)]);
    const keys = paths.map(formatKey);
    for (const [i, key] of keys.entries()) {
      const said = complaints.get(key) ?? [];
      said[choices.get(key) ?? 0] ??= result.issues[i].message;
      complaints.set(key, said);
    }
    const open = [...new Set(keys)].filter((key) => {
      const leaf = leavesSeen.get(key);
      return leaf !== undefined && (choices.get(key) ?? 0) + 1 < readings(leaf).length;
    });
    for (const key of open) choices.set(key, (choices.get(key) ?? 0) + 1);
    if (open.length > 0) continue;
    const culprit = leavesSeen.get(keys[0]) ?? entry?.find(paths[0].slice(path.length));
    throw refusal(keys[0], culprit, complaints.get(keys[0]) ?? []);
  }
}

function nameOf(segment: PropertyKey | StandardSchemaV1.PathSegment): string {
  return String(typeof segment === "object" ? segment.key : segment);
}

const AS_LIST = Symbol("list");

/** The ways to understand a single value, the plainest first. */
function readings(leaf: Entry): unknown[] {
  const isItem = /^\d+$/.test(leaf.path.at(-1) ?? "");
  const number = losesDigits(leaf) ? undefined : asNumber(leaf);
  const all = [plainLeaf(leaf), leaf.node.text, number, asBoolean(leaf), isItem ? undefined : AS_LIST];
  return [...new Set(all)].filter((reading) => reading !== undefined);
}

function present(entry: Entry, choices: Choices, leavesSeen: Map<string, Entry>): unknown {
  const inner = (child: Entry): unknown => present(child, choices, leavesSeen);
  const items = entry.items();
  if (items !== undefined) return items.map(inner);
  if (isLeaf(entry)) {
    leavesSeen.set(entry.key, entry);
    const reading = readings(entry)[choices.get(entry.key) ?? 0];
    return reading === AS_LIST ? readItems(entry).map(inner) : reading;
  }
  const fields = Object.fromEntries(entry.children().map(([name, child]) => [name, inner(child)]));
  if (entry.variables.length === 0) return fields;
  // The schema shows which keys it knows by asking for them, and only then can a variable be matched.
  const find = (name: string | symbol): Entry | undefined =>
    typeof name === "string" && !(name in fields) ? entry.child(name) : undefined;
  return new Proxy(fields, {
    has: (_, name) => name in fields || find(name) !== undefined,
    get(_, name) {
      const child = find(name);
      return child === undefined ? Reflect.get(fields, name) : inner(child);
    },
  });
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

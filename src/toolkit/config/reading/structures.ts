import { ConfigError } from "../errors.js";
import { parseJsonValue } from "../formats/json.js";
import { Entry, type Resolve } from "../tree/entry.js";
import { copy, isNull, list, type Node } from "../tree/node.js";
import { losesDigits, mismatch } from "./scalars.js";

/** A part of the tree as plain data. */
export type ConfigValue = string | number | boolean | ConfigValue[] | { [name: string]: ConfigValue };

/** Text in brackets that is meant as a list. `[::1]` and `[a-z],[0-9]` are not. */
const BRACKETED_LIST = /^\[\s*["'{“‘]|^\[[^[\],]*,[^[\]]*\]$/;

/** The items of a list, of a JSON array, or of text with commas between them. `\,` is a comma within an item. */
export function readItems(entry: Entry): Entry[] {
  const items =
    entry.items() ?? new Entry(entry.path, spelledList(entry), [], resolveAsWritten).items() ?? [];
  const lastName = Number(items.at(-1)?.path.at(-1) ?? -1);
  const stray = entry.children().find(([name]) => /^\d+$/.test(name) && Number(name) > lastName);
  if (stray === undefined || entry.node.text !== undefined) return items;
  throw stray[1].error(`does not fit the list "${entry.key}", whose next item is ${lastName + 1}`);
}

function spelledList(entry: Entry): Node {
  const { origin, isSecret } = entry.node;
  const text = entry.node.text?.trim();
  if (text === undefined) throw mismatch(entry, "a list", "numbered keys start at 0 and leave no gap");
  try {
    if (text.startsWith("["))
      return copy(
        parseJsonValue(text, () => origin),
        { isSecret },
      );
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    if (BRACKETED_LIST.test(text)) throw mismatch(entry, "a list", 'write it as a,b or as JSON: ["a","b"]');
  }
  const texts = text.split(/(?<!\\),/).map((item) => item.trim().replaceAll("\\,", ","));
  return list(
    origin,
    texts.filter(Boolean).map((item) => ({ origin, isSecret, text: item })),
  );
}

const resolveAsWritten: Resolve = ({ node, path }, name) => {
  const child = node.children?.get(name);
  return child && (isNull(child) ? null : new Entry([...path, name], child, [], resolveAsWritten));
};

/** `entry` as plain data. `show` gives each single value of a copy that is only for display. */
export function toValue(entry: Entry, show?: (leaf: Entry) => ConfigValue): ConfigValue {
  // Printing must not fail, so there a list with a null in it appears by its numbers.
  const items = show && entry.nullItem !== undefined ? undefined : entry.items();
  if (items !== undefined) return items.map((item) => toValue(item, show));
  if (isLeaf(entry)) return (show ?? plainLeaf)(entry);
  return Object.fromEntries(entry.children().map(([name, child]) => [name, toValue(child, show)]));
}

export function isLeaf({ node }: Entry): boolean {
  return node.text !== undefined && node.children === undefined;
}

export function plainLeaf(entry: Entry): ConfigValue {
  const { typed, text = "" } = entry.node;
  return losesDigits(entry) ? text : (typed ?? text);
}

/** Every entry from `entry` down that has text. */
export function* leaves(entry: Entry): Generator<Entry> {
  if (entry.node.text !== undefined) yield entry;
  for (const [, child] of entry.children()) yield* leaves(child);
}

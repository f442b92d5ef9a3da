import { Entry } from "../tree/entry.js";
import { losesDigits, mismatch } from "./scalars.js";

/** A part of the tree as plain data. */
export type ConfigValue = string | number | boolean | ConfigValue[] | { [name: string]: ConfigValue };

/** The items of a list, or of text with commas between them. `\,` is a comma within an item. */
export function readItems(entry: Entry): Entry[] {
  const { node, path } = entry;
  const items = entry.items();
  if (items !== undefined) return items;
  if (node.text === undefined) throw mismatch(entry, "a list", "numbered keys start at 0 and leave no gap");
  const texts = node.text.split(/(?<!\\),/).map((text) => text.trim().replaceAll("\\,", ","));
  const item = (text: string, i: number): Entry =>
    new Entry(
      [...path, String(i)],
      { ...node, text, typed: undefined, children: undefined },
      [],
      () => undefined,
    );
  return texts.filter((text) => text !== "").map(item);
}

/** `entry` as plain data, with each single value as `readLeaf` gives it. */
export function toValue(entry: Entry, readLeaf = plainLeaf): ConfigValue {
  const items = entry.items();
  if (items !== undefined) return items.map((item) => toValue(item, readLeaf));
  if (isLeaf(entry)) return readLeaf(entry);
  return Object.fromEntries(entry.children().map(([name, child]) => [name, toValue(child, readLeaf)]));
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

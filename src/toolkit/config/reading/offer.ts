import type { Entry } from "../tree/entry.js";
import { asBoolean, asNumber, losesDigits } from "./scalars.js";
import { isLeaf, plainLeaf, readItems } from "./structures.js";

export const AS_LIST = Symbol("list");
const AS_SECTION = Symbol("section");

/** The ways to understand a key, the plainest first. */
export function readings(entry: Entry): unknown[] {
  // `JAVA_HOME` may be a key under `java`, or have nothing to do with it.
  if (!isLeaf(entry)) return entry.isImplied ? [AS_SECTION, undefined] : [AS_SECTION];
  const isItem = /^\d+$/.test(entry.path.at(-1) ?? "");
  const number = losesDigits(entry) ? undefined : asNumber(entry);
  const all = [plainLeaf(entry), entry.node.text, number, asBoolean(entry), isItem ? undefined : AS_LIST];
  return [...new Set(all)].filter((reading) => reading !== undefined);
}

/** Shows a part of the tree to a schema as plain data, and shows it another way where the schema refuses. */
export class Offer {
  /** The reading that is being tried for each key, as an index into its `readings`. */
  readonly #choices = new Map<string, number>();
  readonly #shown = new Map<string, Entry>();
  /** The sections whose fields the schema asks for by name. It is shown no names that are made of variables. */
  readonly #withFields = new Set<string>();
  #hasShownTooMuch = false;

  of(entry: Entry): unknown {
    const items = entry.items();
    if (items !== undefined) return items.map((item) => this.of(item));
    this.#shown.set(entry.key, entry);
    const reading = readings(entry)[this.choiceAt(entry.key)];
    if (reading === AS_SECTION) return this.#section(entry);
    return reading === AS_LIST ? readItems(entry).map((item) => this.of(item)) : reading;
  }

  choiceAt(key: string): number {
    return this.#choices.get(key) ?? 0;
  }

  entryAt(key: string): Entry | undefined {
    return this.#shown.get(key);
  }

  /** Moves on to the next reading of each key that was refused. Says whether there is anything new to show. */
  revise(refused: readonly string[]): boolean {
    if (this.#hasShownTooMuch) {
      this.#hasShownTooMuch = false;
      return true;
    }
    const open = [...new Set(refused)].filter((key) => {
      const entry = this.#shown.get(key);
      return entry !== undefined && this.choiceAt(key) + 1 < readings(entry).length;
    });
    for (const key of open) this.#choices.set(key, this.choiceAt(key) + 1);
    return open.length > 0;
  }

  /** A variable can be matched only when the schema asks for a name. A record asks for none, but lists them. */
  #section(entry: Entry): object {
    const written = Object.fromEntries(
      entry.writtenChildren().map(([name, child]) => [name, this.of(child)]),
    );
    if (entry.variables.length === 0) return written;
    let listed: string[] | undefined;
    const find = (name: string | symbol): unknown => {
      // Libraries probe for `constructor` and `then` to tell what kind of object this is.
      if (typeof name !== "string" || name in Object.prototype) return Reflect.get(written, name);
      if (name !== "then" && !listed?.includes(name) && !this.#withFields.has(entry.key)) {
        this.#withFields.add(entry.key);
        this.#hasShownTooMuch ||= listed !== undefined;
      }
      if (name in written) return written[name];
      const child = entry.child(name);
      return child && this.of(child);
    };
    return new Proxy(written, {
      get: (_, name) => find(name),
      has: (_, name) => find(name) !== undefined,
      ownKeys: () => {
        listed = this.#withFields.has(entry.key)
          ? Object.keys(written)
          : entry.children().map(([name]) => name);
        return listed;
      },
      getOwnPropertyDescriptor(_, name) {
        const value = Object.hasOwn(written, name) || !(name in written) ? find(name) : undefined;
        return value === undefined
          ? undefined
          : { value, enumerable: true, configurable: true, writable: true };
      },
    });
  }
}

import { inspect } from "node:util";
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { invalidArgument } from "../../spi.js";
import { ConfigError, describeOrigin, type Origin } from "./errors.js";
import { isSecret, readBoolean, readNumber, readString, withoutPasswords } from "./reading/scalars.js";
import { readWithSchema } from "./reading/schema.js";
import { type ConfigValue, leaves, plainLeaf, readItems, toValue } from "./reading/structures.js";
import { readDuration, readSize } from "./reading/units.js";
import type { Entry } from "./tree/entry.js";
import { bareName, formatKey, type Path, parseKey } from "./tree/key.js";

/** A read's default. Without one, a key that is not set is an error; `undefined` is a default like any other. */
type Default<D> = [] | [fallback: D];

const HIDDEN = "[secret]";

/**
 * An immutable tree of configuration, or a part of one. Keys look like `server.port` or `hosts[0]`; the key
 * `""` is the part itself. A read throws a `ConfigError` if the value does not fit.
 *
 * Brackets keep a name with dots whole, as in `sites[example.com].root`.
 */
export class Config {
  readonly #path: Path;
  readonly #entry: Entry | undefined;

  /** @internal */
  constructor(entry: Entry | undefined, path: Path = entry?.path ?? []) {
    this.#entry = entry;
    this.#path = path;
  }

  /** The whole key of this part; `""` for the root. */
  get key(): string {
    return formatKey(this.#path);
  }

  /** The part under `key`, which is empty if nothing is set there. */
  at(key: string): Config {
    return new Config(this.entry(key), [...this.#path, ...parseKey(key)]);
  }

  /** Whether `key`, or a key under it, is set. */
  has(key: string): boolean {
    return this.entry(key) !== undefined;
  }

  /** The names directly under `key`. For a key that only a variable sets, that is its next word. */
  keys(key = ""): string[] {
    return (this.entry(key)?.children() ?? []).map(([name]) => name);
  }

  /** Where the value of `key` was written. */
  origin(key: string): Origin | undefined {
    const origin = this.entry(key)?.node.origin;
    return origin && { ...origin };
  }

  /** The value as it was written: `1.10` stays `"1.10"`. */
  string<D = never>(key: string, ...fallback: Default<D>): string | D {
    return this.#single(key, readString, fallback);
  }

  /**
   * A decimal number.
   *
   * `1,000` is refused, and so is an integer that would lose digits.
   */
  number<D = never>(key: string, ...fallback: Default<D>): number | D {
    return this.#single(key, readNumber, fallback);
  }

  /** `true`, `yes`, `on` or `1`, or their opposites, in any case. */
  boolean<D = never>(key: string, ...fallback: Default<D>): boolean | D {
    return this.#single(key, readBoolean, fallback);
  }

  /** Milliseconds, from `250ms`, `1h 30m` or `PT30S`. A bare number needs a key that ends in `Ms`. */
  duration<D = never>(key: string, ...fallback: Default<D>): number | D {
    return this.#single(key, readDuration, fallback);
  }

  /**
   * Bytes, from `512`, `64 KiB` or `10 MB`.
   *
   * `MB` counts in powers of 1000 and `MiB` in powers of 1024. The ambiguous `10M` is refused.
   */
  size<D = never>(key: string, ...fallback: Default<D>): number | D {
    return this.#single(key, readSize, fallback);
  }

  /**
   * The strings of a list, of a JSON array, or of text with commas between them.
   *
   * Numbered keys are a list too. `\,` is a comma within an item, and a null item is an error.
   */
  list<D = never>(key: string, ...fallback: Default<D>): string[] | D {
    const entry = this.entry(key);
    if (entry === undefined || (entry.isImplied && !entry.items())) return this.#missing(key, fallback);
    return readItems(entry).map(readString);
  }

  /** Each item of a list as a part of its own; none if `key` is not set. */
  items(key: string): Config[] {
    const entry = this.entry(key);
    if (entry === undefined || (entry.isImplied && !entry.items())) return [];
    return readItems(entry).map((item) => new Config(item));
  }

  /**
   * What a Standard Schema makes of the value. If `key` is not set, the schema's own default applies.
   *
   * The schema must be synchronous. Where it refuses text, it is offered the number, boolean or list that the
   * text spells.
   */
  read<Output, D = never>(
    key: string,
    schema: StandardSchemaV1<unknown, Output>,
    ...fallback: Default<D>
  ): Output | D {
    const entry = this.entry(key);
    if (entry === undefined && fallback.length === 1) return fallback[0];
    return readWithSchema(entry, [...this.#path, ...parseKey(key)], schema, fallback);
  }

  /** A copy of the value as plain data, secrets included. */
  value<D = never>(key: string, ...fallback: Default<D>): ConfigValue | D {
    const entry = this.entry(key);
    return entry === undefined ? this.#missing(key, fallback) : toValue(entry);
  }

  /**
   * One line for each value, with its origin and without secrets.
   *
   * Secrets are decrypted values, those of a `secret` source or a directory, passwords in URLs, and values
   * that refer to a secret. So is everything at or under a name that contains `password`, `passphrase`,
   * `passwd` or `secret`, that ends in `pwd`, `token`, `key`, `credential` or `authorization` or their
   * plurals, or that is `pass` or `jwk`. Each word of a variable counts as a name.
   */
  dump(): string {
    const line = (leaf: Entry): string =>
      `${leaf.key} = ${JSON.stringify(shown(leaf))} (${describeOrigin(leaf.node.origin)})`;
    return this.#entry === undefined ? "" : Array.from(leaves(this.#entry), line).join("\n");
  }

  /** The tree without its secrets. */
  toJSON(): ConfigValue {
    return this.#entry === undefined ? {} : toValue(this.#entry, shown);
  }

  /** @internal */
  [inspect.custom](): ConfigValue {
    return this.toJSON();
  }

  /** @internal */
  entry(key: string): Entry | undefined {
    if (typeof key !== "string") throw invalidArgument('A key is a string, such as "server.port"');
    return this.#entry?.find(parseKey(key));
  }

  #single<T, D>(key: string, read: (entry: Entry) => T, fallback: Default<D>): T | D {
    const entry = this.entry(key);
    return entry === undefined || entry.isImplied ? this.#missing(key, fallback) : read(entry);
  }

  #missing<D>(key: string, fallback: Default<D>): D {
    const path = parseKey(key);
    const [parent, last = ""] = [this.#entry?.find(path.slice(0, -1)), path.at(-1)];
    if (parent !== undefined) checkNotRunTogether(parent, last);
    if (fallback.length === 1) return fallback[0];
    const twin = parent?.writtenChildren().find(([name]) => bareName(name) === bareName(last))?.[1];
    const hint = twin ? `, but "${twin.key}" is (${describeOrigin(twin.node.origin)})` : "";
    throw new ConfigError("ERR_CONFIG_MISSING", `is not set in any source${hint}`, {
      key: formatKey([...this.#path, ...path]),
    });
  }
}

/** To YAML, lines such as `port:80` are one text and no keys, so a read would get its default without a word. */
function checkNotRunTogether(parent: Entry, name: string): void {
  const { text, origin } = parent.node;
  if (origin.line === undefined || !text?.split(" ").some((word) => word.startsWith(`${name}:`))) return;
  throw parent.error(`is text, not a section; in YAML, put a space behind "${name}:"`, "ERR_CONFIG_SYNTAX");
}

function shown(leaf: Entry): ConfigValue {
  const value = isSecret(leaf) ? HIDDEN : plainLeaf(leaf);
  return typeof value === "string" ? withoutPasswords(value) : value;
}

import { ConfigError, type ConfigErrorCode } from "../errors.js";
import { formatKey, type Path } from "./key.js";
import type { Node } from "./node.js";
import { unmatchedWords, type Variable } from "./variables.js";

/** Makes the child `name` of `parent`, or gives null for a null, and undefined if nothing sets it. */
export type Resolve = (parent: Entry, name: string) => Entry | null | undefined;

/** A key of the finished tree. Its children are resolved when they are first asked for. */
export class Entry {
  readonly path: Path;
  readonly node: Node;
  /** The environment variables whose names start with this key. */
  readonly variables: readonly Variable[];
  readonly #resolve: Resolve;
  readonly #children = new Map<string, Entry | null | undefined>();

  constructor(path: Path, node: Node, variables: readonly Variable[], resolve: Resolve) {
    this.path = path;
    this.node = node;
    this.variables = variables;
    this.#resolve = resolve;
  }

  get key(): string {
    return formatKey(this.path);
  }

  /** Whether it is no more than the start of some variables' names, as `java` is of `JAVA_HOME`. */
  get isImplied(): boolean {
    return this.node.text === undefined && this.node.children === undefined;
  }

  /** The name of the first item of this list that is a null. */
  get nullItem(): string | undefined {
    const { isList, children } = this.node;
    return isList ? [...(children?.keys() ?? [])].find((name) => this.isNullAt(name)) : undefined;
  }

  child(name: string): Entry | undefined {
    return this.#lookUp(name) ?? undefined;
  }

  isNullAt(name: string): boolean {
    return this.#lookUp(name) === null;
  }

  find(path: Path): Entry | undefined {
    return path.reduce<Entry | undefined>((entry, name) => entry?.child(name), this);
  }

  /** The children whose names a source spells out. */
  writtenChildren(): [string, Entry][] {
    return this.#named([...(this.node.children?.keys() ?? [])]);
  }

  /** Those, and one for the next word of each other variable. The root leaves out the system's variables. */
  children(): [string, Entry][] {
    const written = [...(this.node.children?.keys() ?? [])];
    const variables = this.variables.filter(({ isOwn }) => isOwn || this.path.length > 0);
    return this.#named([...written, ...unmatchedWords(variables, written)]);
  }

  /** The items, if this is a list or has numbered keys from 0, as `hosts.0` and `HOSTS_0` give. */
  items(): Entry[] | undefined {
    const names = [...(this.node.children?.keys() ?? [])];
    if (!this.node.isList && this.node.text !== undefined) return undefined;
    const { nullItem } = this;
    // Left out, it would move each later item to another's place.
    if (nullItem !== undefined)
      throw this.errorAt(nullItem, "is an empty item; give it a value or remove it");
    const items: Entry[] = [];
    let index = 0;
    for (; ; index++) {
      const item = this.child(String(index));
      if (item !== undefined) items.push(item);
      else if (!this.node.children?.has(String(index))) break;
    }
    const stray = names.find((name) => !(/^\d+$/.test(name) && Number(name) < index));
    if (stray === undefined) return index > 0 || this.node.isList ? items : undefined;
    if (!this.node.isList) return undefined;
    throw (this.child(stray) ?? this).error(
      `does not fit the list "${this.key}", whose next item is ${index}`,
    );
  }

  /** The keys under it, without its own value. */
  asSection(): Entry {
    const node = {
      ...this.node,
      text: undefined,
      typed: undefined,
      children: this.node.children ?? new Map(),
    };
    return new Entry(this.path, node, this.variables, (_, name) => this.#lookUp(name));
  }

  error(problem: string, code: ConfigErrorCode = "ERR_CONFIG_VALUE"): ConfigError {
    return new ConfigError(code, problem, { key: this.key, origin: this.node.origin });
  }

  /** An error about the child `name`, which may have no entry. */
  errorAt(name: string, problem: string, code: ConfigErrorCode = "ERR_CONFIG_VALUE"): ConfigError {
    const { origin } = this.child(name)?.node ?? this.node.children?.get(name) ?? this.node;
    return new ConfigError(code, problem, { key: formatKey([...this.path, name]), origin });
  }

  #lookUp(name: string): Entry | null | undefined {
    if (this.#children.has(name)) return this.#children.get(name);
    const child = this.#resolve(this, name);
    // Of the names that callers make up there is no end, so only those of the sources are kept.
    if (this.node.children?.has(name)) this.#children.set(name, child);
    return child;
  }

  #named(names: string[]): [string, Entry][] {
    return names.flatMap((name): [string, Entry][] => {
      const child = this.child(name);
      return child === undefined ? [] : [[name, child]];
    });
  }
}

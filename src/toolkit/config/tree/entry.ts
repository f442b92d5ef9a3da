import { ConfigError, type ConfigErrorCode } from "../errors.js";
import { formatKey, type Path } from "./key.js";
import type { Node } from "./node.js";
import { unmatchedWords, type Variable } from "./variables.js";

/** Makes the child `name` of `parent`, or gives undefined if nothing sets it. */
export type Resolve = (parent: Entry, name: string) => Entry | undefined;

/** A key of the finished tree. Its children are resolved when they are first asked for. */
export class Entry {
  readonly path: Path;
  readonly node: Node;
  /** The environment variables whose names start with this key. */
  readonly variables: readonly Variable[];
  readonly #resolve: Resolve;
  readonly #children = new Map<string, Entry | undefined>();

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

  child(name: string): Entry | undefined {
    if (this.#children.has(name)) return this.#children.get(name);
    const child = this.#resolve(this, name);
    // Of the names that callers make up there is no end, so only those of the sources are kept.
    if (this.node.children?.has(name)) this.#children.set(name, child);
    return child;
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
    return new Entry(this.path, node, this.variables, (_, name) => this.child(name));
  }

  error(problem: string, code: ConfigErrorCode = "ERR_CONFIG_VALUE"): ConfigError {
    return new ConfigError(code, problem, { key: this.key, origin: this.node.origin });
  }

  #named(names: string[]): [string, Entry][] {
    return names.flatMap((name): [string, Entry][] => {
      const child = this.child(name);
      return child === undefined ? [] : [[name, child]];
    });
  }
}

import { detached } from "../http/fields/substring.js";
import { decodeSegment } from "../http/url/percent-encoding.js";
import type { Segment } from "./path-pattern.js";

/** Picks from the entries of one pattern that matches, or returns `undefined` to go on looking. */
export interface Chooser<T> {
  choose(entries: readonly T[]): T | undefined;
}

class Node<T> {
  literals: Map<string, Node<T>> | undefined;
  /** Those with a pattern come first. */
  readonly params: { pattern: RegExp | undefined; node: Node<T> }[] = [];
  readonly entries: T[] = [];
  readonly restEntries: T[] = [];

  literal(text: string): Node<T> {
    this.literals ??= new Map();
    const node = this.literals.get(text) ?? new Node<T>();
    this.literals.set(text, node);
    return node;
  }

  param(pattern: RegExp | undefined): Node<T> {
    const existing = this.params.find((param) => param.pattern?.source === pattern?.source);
    if (existing !== undefined) return existing.node;
    const node = new Node<T>();
    this.params.push({ pattern, node });
    this.params.sort((a, b) => Number(a.pattern === undefined) - Number(b.pattern === undefined));
    return node;
  }
}

/**
 * Path patterns as a tree with one level for each segment, so that a search takes time by the depth of
 * the path and not by the number of patterns. At each level a literal is tried first, then the
 * parameters, then the rest.
 */
export class PathTree<T> {
  /** The parameters of the pattern that `find` returned an entry of, in order. Valid until the next call. */
  readonly values: string[] = [];
  readonly #root = new Node<T>();

  /** Returns all entries of this pattern. */
  add(segments: readonly Segment[], entry: T): readonly T[] {
    let node = this.#root;
    let entries = node.entries;
    for (const segment of segments) {
      if (segment.kind !== "rest")
        node = segment.kind === "literal" ? node.literal(segment.text) : node.param(segment.pattern);
      entries = segment.kind === "rest" ? node.restEntries : node.entries;
    }
    entries.push(entry);
    return entries;
  }

  /** The path is split before it is decoded, so `%2F` separates nothing. With `decodes`, it must be valid. */
  find(path: string, decodes: boolean, chooser: Chooser<T>): T | undefined {
    // The target `*` has no segments; it must not pass for the one empty segment of "/".
    return this.#search(this.#root, path === "*" ? "" : path, 0, 0, decodes, chooser);
  }

  /** `slash` is where the next segment's slash is, or the path's length. */
  #search(
    node: Node<T>,
    path: string,
    slash: number,
    count: number,
    decodes: boolean,
    chooser: Chooser<T>,
  ): T | undefined {
    let found: T | undefined;
    if (slash === path.length) {
      if (node.entries.length > 0) found = chooser.choose(node.entries);
    } else if (node.literals !== undefined || node.params.length > 0) {
      const next = path.indexOf("/", slash + 1);
      const end = next === -1 ? path.length : next;
      const segment = textOf(path.slice(slash + 1, end), decodes);
      const literal = node.literals?.get(segment);
      if (literal !== undefined) found = this.#search(literal, path, end, count, decodes, chooser);
      for (let i = 0; found === undefined && segment !== "" && i < node.params.length; i++) {
        const param = node.params[i];
        if (param.pattern?.test(segment) === false) continue;
        this.values[count] = detached(segment, path);
        found = this.#search(param.node, path, end, count + 1, decodes, chooser);
      }
    }
    if (found !== undefined || node.restEntries.length === 0) return found;
    this.values[count] = textOf(path.slice(slash + 1), decodes);
    return chooser.choose(node.restEntries);
  }
}

function textOf(raw: string, decodes: boolean): string {
  return decodes ? (decodeSegment(raw) ?? raw) : raw;
}

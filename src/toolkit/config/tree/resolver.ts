import { ConfigError, type Origin } from "../errors.js";
import { applyFilters, type ConfigFilter } from "../filters/filter.js";
import { checkDepth, checkTotalSize, limitError, MAX_DEPTH, valueCounter } from "../limits.js";
import { isSecret } from "../reading/scalars.js";
import { Entry } from "./entry.js";
import { formatKey, type Path } from "./key.js";
import { copy, isNull, isSection, list, merge, type Node, section } from "./node.js";
import { applyAssignments, type OtherValues } from "./substitution.js";
import { type Variable, variablesUnder } from "./variables.js";

/** All that one source says. */
export interface Layer {
  readonly tree?: Node;
  readonly variables?: readonly Variable[];
}

/** Merges `layers`, the strongest first, and resolves every key, so that no mistake waits for a read. */
export function buildTree(layers: readonly Layer[], filters: readonly ConfigFilter[]): Entry {
  let tree = section({ source: "no source" });
  const variables: Variable[] = [];
  for (const [rank, layer] of layers.toReversed().entries()) {
    if (layer.tree !== undefined) tree = merge(tree, copy(layer.tree, { rank }));
    for (const given of layer.variables ?? []) variables.push({ ...given, node: { ...given.node, rank } });
  }
  const { root } = new Resolver(tree, variables, filters);
  const visit = (entry: Entry): void => {
    for (const [, child] of entry.writtenChildren()) visit(child);
  };
  visit(root);
  return root;
}

/** Gives each key its value: substitutions first, then the environment, then the filters. */
class Resolver implements OtherValues {
  readonly root: Entry;
  readonly #filters: readonly ConfigFilter[];
  readonly #count = valueCounter();
  /** The keys that are being resolved, each waiting for the next. */
  readonly #waiting: string[] = [];
  #totalSize = 0;

  constructor(tree: Node, variables: readonly Variable[], filters: readonly ConfigFilter[]) {
    this.#filters = filters;
    this.root = new Entry([], tree, variables, this.#resolve);
  }

  copyOf(path: Path): Node | undefined {
    const parent = this.root.find(path.slice(0, -1));
    return parent && this.#snapshot(parent, path[path.length - 1]);
  }

  duplicate(node: Node): Node {
    const count = ({ origin, children }: Node): void => {
      this.#count(origin);
      children?.forEach(count);
    };
    count(node);
    return copy(node, {});
  }

  #snapshot(parent: Entry, name: string): Node | undefined {
    const entry = parent.child(name);
    const { origin } = entry?.node ?? parent.node.children?.get(name) ?? parent.node;
    if (entry === undefined ? !parent.isNullAt(name) : entry.isImplied) return undefined;
    this.#count(origin);
    if (entry === undefined) return { origin };
    const { node } = entry;
    const children = new Map<string, Node>();
    for (const inner of node.children?.keys() ?? []) {
      const child = this.#snapshot(entry, inner);
      if (child !== undefined) children.set(inner, child);
    }
    // The copy gets another key, whose name may not tell that it is a secret.
    const marked = {
      ...node,
      isFiltered: true,
      isSecret: isSecret(entry),
      children: node.children && children,
    };
    return node.isList ? { ...marked, ...list(origin, [...children.values()]) } : marked;
  }

  readonly #resolve = (parent: Entry, name: string): Entry | null | undefined => {
    const path = [...parent.path, name];
    const written = parent.node.children?.get(name);
    const variables = variablesUnder(parent.variables, name);
    const origin = written?.origin ?? variables[0]?.node.origin;
    if (origin === undefined) return undefined;
    checkDepth(path.length, origin);
    this.#enter(formatKey(path), origin);
    try {
      const entry = this.#settle(path, written, variables);
      // Only a written key is resolved just once.
      if (written === undefined) return entry;
      this.#totalSize += entry?.node.text?.length ?? 0;
      checkTotalSize(this.#totalSize, origin);
      return entry;
    } finally {
      this.#waiting.pop();
    }
  };

  #enter(key: string, origin: Origin): void {
    const start = this.#waiting.indexOf(key);
    if (start !== -1) {
      const cycle = [...this.#waiting.slice(start), key].join(" -> ");
      throw new ConfigError("ERR_CONFIG_REFERENCE", `refers to itself: ${cycle}`, { key, origin });
    }
    if (this.#waiting.length > MAX_DEPTH) {
      throw limitError(origin, `references lead through more than ${MAX_DEPTH} keys`);
    }
    this.#waiting.push(key);
  }

  #settle(path: Path, written: Node | undefined, candidates: Variable[]): Entry | null | undefined {
    const rank = written?.rank ?? 0;
    const beats = ({ node }: Variable): boolean => (node.rank ?? 0) >= rank;
    const exact = candidates.findLast((variable) => variable.words.length === 0 && beats(variable));
    let node = written;
    if (written?.pending) {
      const assigned = applyAssignments(written.pending, path, this);
      node = assigned && { ...assigned, rank };
    }
    // A stronger source replaces a list as a whole, and a null leaves nothing of the weaker ones.
    const variables = node === undefined || isSection(node) ? candidates : candidates.filter(beats);
    if (exact !== undefined) node = merge(node, exact.node);
    if (node?.text !== undefined) node = applyFilters(this.#filters, path, node, this.root);
    if (node === undefined || isNull(node)) {
      if (variables.length === 0) return node && null;
      node = { origin: variables[0].node.origin };
    }
    return new Entry(path, node, variables, this.#resolve);
  }
}

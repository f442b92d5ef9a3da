import type { Origin } from "../errors.js";
import { checkDepth, limitError } from "../limits.js";
import type { Path } from "./key.js";

/**
 * What a source says about one key. It may have both text and children, as `log=info` beside `log.sql=debug`
 * does. With neither it is a null, which takes away what weaker sources say.
 */
export interface Node {
  origin: Origin;
  /** The value as it was written, so that the version `1.10` is not read as `1.1`. */
  text?: string | undefined;
  /** The same value, where the format has types. */
  typed?: number | boolean | undefined;
  children?: Map<string, Node> | undefined;
  /** The children are named `0`, `1` and so on. */
  isList?: boolean | undefined;
  /** A null that is not spelt out, as YAML's `key:` is. */
  isBlank?: boolean | undefined;
  /** A blank that has taken the place of a weaker source's section. */
  hidesSection?: boolean | undefined;
  /** `${` in the text is not a reference. */
  isLiteral?: boolean | undefined;
  isSecret?: boolean | undefined;
  /** A copy of a value that has been through the filters. */
  isFiltered?: boolean | undefined;
  /** The strength of its source: the higher wins. */
  rank?: number | undefined;
  /** HOCON assignments, oldest first, that cannot be merged until the whole tree is known. */
  pending?: Part[][] | undefined;
}

/** HOCON's `${path}` or `${?path}`. Without a path it stands for the key's earlier value, as in `+=`. */
export interface Substitution {
  readonly origin: Origin;
  readonly path: Path | undefined;
  readonly isOptional: boolean;
  /** Where its document was included. The path is looked up there first, and then from the root. */
  readonly base?: Path;
}

/** A piece of a HOCON value. A string is the white space between two others. */
export type Part = Node | Substitution | string;

const MAX_PENDING = 1000;

export function section(origin: Origin, children = new Map<string, Node>()): Node {
  return { origin, children };
}

export function list(origin: Origin, items: readonly Node[]): Node {
  return { origin, isList: true, children: new Map(items.map((item, i) => [String(i), item])) };
}

export function isSection(node: Node): boolean {
  return node.children !== undefined && !node.isList;
}

export function isNull(node: Node): boolean {
  return node.text === undefined && node.children === undefined && node.pending === undefined;
}

export function isSubstitution(part: Part): part is Substitution {
  return typeof part === "object" && "isOptional" in part;
}

/** `node` inside the sections that `path` names. */
export function nest(path: Path, node: Node): Node {
  checkDepth(path.length, node.origin);
  return path.reduceRight((inner, name) => section(node.origin, new Map([[name, inner]])), node);
}

/** Lays `upper` over `lower` and uses up both. Sections merge; a list replaces, and so does a null. */
export function merge(lower: Node | undefined, upper: Node): Node {
  if (lower === undefined) return upper;
  if (upper.pending || (lower.pending && isSection(upper))) {
    const pending = [...(lower.pending ?? [[lower]]), ...(upper.pending ?? [[upper]])];
    if (pending.length <= MAX_PENDING) return { origin: upper.origin, rank: upper.rank, pending };
    throw limitError(upper.origin, `a key has more than ${MAX_PENDING} assignments with substitutions`);
  }
  if (upper.isBlank) return { ...upper, hidesSection: isSection(lower) || lower.hidesSection };
  if (!isSection(upper)) {
    const keepsChildren = upper.text !== undefined && isSection(lower);
    return keepsChildren ? { ...upper, children: lower.children } : upper;
  }
  const children = lower.children ?? new Map<string, Node>();
  for (const [name, child] of upper.children ?? []) children.set(name, merge(children.get(name), child));
  const keepsLower = upper.text === undefined && (lower.text !== undefined || lower.isList);
  return { ...(keepsLower ? lower : upper), children, hidesSection: lower.hidesSection };
}

/** A deep copy with `marks` on every node. */
export function copy(node: Node, marks: Partial<Node>): Node {
  const copyPart = (part: Part): Part =>
    typeof part === "string" || isSubstitution(part) ? part : copy(part, marks);
  return {
    ...node,
    ...marks,
    children: node.children && new Map(Array.from(node.children, ([name, n]) => [name, copy(n, marks)])),
    pending: node.pending?.map((parts) => parts.map(copyPart)),
  };
}

import { ConfigError } from "../errors.js";
import { checkSize } from "../limits.js";
import { formatKey, type Path } from "./key.js";
import { isSection, isSubstitution, list, merge, type Node, type Part, type Substitution } from "./node.js";

/** How substitutions reach other values. */
export interface OtherValues {
  /** A finished copy of the value at `path`, or undefined if there is none. */
  copyOf(path: Path): Node | undefined;
  /** A copy of `node` that counts against the limit on values. */
  duplicate(node: Node): Node;
}

/** Carries out the HOCON assignments to the key at `path`, in order. */
export function applyAssignments(assignments: Part[][], path: Path, others: OtherValues): Node | undefined {
  let value: Node | undefined;
  for (const parts of assignments) {
    const pieces = parts.flatMap((part) =>
      isSubstitution(part) ? (find(part, value, path, others) ?? []) : part,
    );
    const next = concatenate(pieces, path);
    if (next !== undefined) value = value && isSection(value) && isSection(next) ? merge(value, next) : next;
  }
  return value;
}

function find(
  wanted: Substitution,
  earlier: Node | undefined,
  own: Path,
  others: OtherValues,
): Node | undefined {
  const path = wanted.path ?? own;
  const lookUp = (target: Path): Node | undefined => {
    if (!own.every((name, i) => name === target[i])) return others.copyOf(target);
    // A key that refers to itself, or to something within itself, means its earlier value.
    const inner = target
      .slice(own.length)
      .reduce<Node | undefined>((node, name) => node?.children?.get(name), earlier);
    return inner && others.duplicate(inner);
  };
  const found = (wanted.base && lookUp([...wanted.base, ...path])) ?? lookUp(path);
  if (found !== undefined || wanted.isOptional) return found;
  throw new ConfigError("ERR_CONFIG_REFERENCE", `refers to "${formatKey(path)}", which is not set`, {
    key: formatKey(own),
    origin: wanted.origin,
  });
}

/** Joins texts to a text, lists to a list, and sections to a section. */
function concatenate(pieces: (Node | string)[], path: Path): Node | undefined {
  const nodes = pieces.filter((piece) => typeof piece !== "string");
  if (nodes.length <= 1 && (nodes.length === pieces.length || nodes[0]?.text === undefined)) return nodes[0];
  const { origin, rank } = nodes[nodes.length - 1];
  if (nodes.every(isSection)) return nodes.reduce((lower, upper) => merge(lower, upper));
  if (nodes.every((node) => node.isList)) {
    const items = nodes.flatMap((node) => [...(node.children?.values() ?? [])]);
    return { ...list(origin, items), rank };
  }
  if (nodes.some((node) => node.text === undefined && node.children !== undefined)) {
    const problem =
      "joins values of different kinds: text goes with text, a list with a list, an object with an object";
    throw new ConfigError("ERR_CONFIG_REFERENCE", problem, { key: formatKey(path), origin });
  }
  let text = "";
  for (const piece of pieces) {
    text += typeof piece === "string" ? piece : (piece.text ?? "null");
    checkSize(text.length, origin);
  }
  return { origin, rank, text, isLiteral: true, isSecret: nodes.some((node) => node.isSecret) };
}

import { type Origin, syntaxError } from "../errors.js";
import { checkDepth, valueCounter } from "../limits.js";
import { parseKey } from "../tree/key.js";
import { list, merge, type Node, nest, section } from "../tree/node.js";

/** The tree of a plain object. Its top-level keys may have dots, as in `{ "server.port": 80 }`. */
export function fromValues(values: object, origin: Origin): Node {
  const count = valueCounter();
  const convert = (value: unknown, key: string, depth: number): Node => {
    count(origin);
    checkDepth(depth, origin);
    if (value === null || value === undefined) return { origin };
    if (typeof value === "string" || typeof value === "bigint") return { origin, text: String(value) };
    if (typeof value === "number" || typeof value === "boolean")
      return { origin, text: String(value), typed: value };
    if (Array.isArray(value))
      return list(
        origin,
        Array.from(value, (item) => convert(item, key, depth + 1)),
      );
    if (!isPlainObject(value))
      throw syntaxError(origin, `"${key}" is not text, a number, a boolean, an array or a plain object`);
    let node = section(origin);
    for (const [name, field] of Object.entries(value)) {
      const path = depth === 0 ? parseKey(name) : [name];
      if (path.length === 0) throw syntaxError(origin, "a key has no name");
      if (field !== undefined) node = merge(node, nest(path, convert(field, name, depth + 1)));
    }
    return node;
  };
  if (!isPlainObject(values)) throw syntaxError(origin, "the values must be a plain object");
  return convert(values, "", 0);
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return (
    typeof value === "object" &&
    value !== null &&
    [Object.prototype, null].includes(Object.getPrototypeOf(value))
  );
}

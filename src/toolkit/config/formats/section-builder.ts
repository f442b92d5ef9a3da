import { type Origin, syntaxError } from "../errors.js";
import { formatKey, type Path } from "../tree/key.js";
import { merge, type Node, nest, section } from "../tree/node.js";

/** Collects the fields of a YAML or JSON mapping, in which a key may stand only once. */
export class SectionBuilder {
  node: Node;
  readonly #lines = new Map<string, number | undefined>();

  constructor(origin: Origin) {
    this.node = section(origin);
  }

  /** `origin` is the key's, which is where people look for a value that starts on the next line. */
  add(path: Path, value: Node, origin: Origin): void {
    const key = formatKey(path);
    if (this.#lines.has(key))
      throw syntaxError(origin, `"${key}" is also set on line ${this.#lines.get(key)}`);
    if (path.length === 0) throw syntaxError(origin, "a key has no name");
    this.#lines.set(key, origin.line);
    this.node = merge(this.node, nest(path, { ...value, origin }));
  }
}

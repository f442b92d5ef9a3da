import type { RouteInfo } from "../../index.js";

/** A route's path in OpenAPI's terms. */
export interface PathTemplate {
  /** Such as `"/users/{id}"`. */
  readonly text: string;
  /** The names in `text`, in their order. */
  readonly names: readonly string[];
}

/** Paths that differ only in the names of their parameters are one path to OpenAPI: the first names it. */
export class PathTemplates {
  readonly #byShape = new Map<string, PathTemplate>();

  constructor(given: readonly string[]) {
    for (const text of given) this.#intern(text);
  }

  of({ segments }: RouteInfo): PathTemplate {
    const used = new Set<string>();
    const parts = segments.map((segment) => {
      if (segment.kind === "literal") return encodeURI(segment.text).replace(/[/?#]/g, encodeURIComponent);
      let name = segment.name === "*" ? "path" : segment.name;
      // A prefix and a route may use the same name.
      while (used.has(name)) name += "_";
      used.add(name);
      return `{${name}}`;
    });
    return this.#intern(`/${parts.join("/")}`);
  }

  #intern(text: string): PathTemplate {
    const shape = text.replace(/\{[^}]*\}/g, "{}");
    const template = this.#byShape.get(shape) ?? { text, names: text.match(/(?<=\{)[^}]*/g) ?? [] };
    this.#byShape.set(shape, template);
    return template;
  }
}

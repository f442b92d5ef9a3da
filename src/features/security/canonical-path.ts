import { unescape as decode } from "node:querystring";

const LITERAL_SEGMENT = /(?<=\/)[^/{}:*][^/{}]*(?=\/|$)/g;

/**
 * One spelling for all paths that something behind the router could take for the same: a mounted router
 * ignores its root's trailing slash, a handler under `/*` gets `%2F` as a slash, and a file system resolves
 * dots and may ignore case.
 */
export class CanonicalPaths {
  /** Only segments that some pattern names lose their case: a parameter's expression may depend on it. */
  readonly #literals = new Set<string>();

  /** The pattern that matches the canonical forms of the paths which `pattern` matches. */
  addPattern(pattern: string): string {
    const folded = pattern.replace(LITERAL_SEGMENT, (segment) => {
      const literal = decode(segment).toLowerCase();
      this.#literals.add(literal);
      return encode(literal);
    });
    return folded.replace(/(?<=.)\/+$/, "");
  }

  of(path: string): string {
    const segments: string[] = [];
    for (const segment of decode(path).split(/[/\\]/)) {
      const folded = segment.toLowerCase();
      if (segment === "..") segments.pop();
      else if (segment !== "" && segment !== ".")
        segments.push(this.#literals.has(folded) ? folded : segment);
    }
    return `/${segments.map(encode).join("/")}`;
  }
}

/** A star would be a wildcard in a pattern. */
function encode(segment: string): string {
  return encodeURIComponent(segment).replaceAll("*", "%2A");
}

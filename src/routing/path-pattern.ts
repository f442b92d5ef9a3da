import { quote } from "../http/fields/syntax.js";
import { decodeSegment } from "../http/url/percent-encoding.js";
import { invalidPath } from "./invalid-route.js";

/** One segment of a route's path. */
export type Segment =
  | { readonly kind: "literal"; readonly text: string }
  | { readonly kind: "param"; readonly name: string; readonly pattern: RegExp | undefined }
  | { readonly kind: "rest"; readonly name: string };

/** A route's path or prefix, as written and parsed. */
export interface PathPattern {
  readonly text: string;
  readonly segments: readonly Segment[];
}

const PARAM = /^(?::([\w$-]+)|\{([\w$-]+)(?::(.+))?\})$/;
const REST = /^\*([\w$-]*)$/;

/** Parses a path such as `/users/{id:\d+}/files/*`. The empty path has no segments. */
export function parsePattern(path: string): PathPattern {
  if ((path as unknown) instanceof RegExp)
    throw invalidPath(String(path), 'must be a string, not a RegExp; write one such as "/users/{id:[0-9]+}"');
  if (typeof path !== "string" || (path !== "" && !path.startsWith("/"))) {
    throw invalidPath(String(path), 'must be a string that starts with "/"');
  }
  const segments = splitOutsideBraces(path).map((text) => parseSegment(text, path));
  if (segments.slice(0, -1).some(({ kind }) => kind === "rest"))
    throw invalidPath(path, "may have * only at its end");
  const names = namesIn(segments);
  if (new Set(names).size < names.length) throw invalidPath(path, "names a parameter twice");
  return { text: path, segments };
}

/** Parses the path of a route, which unlike a prefix cannot be empty. `*` stands for `/*`. */
export function parseRoutePath(path: string): PathPattern {
  if (path === "") throw invalidPath(path, 'is empty; the root is "/"');
  return parsePattern(path === "*" ? "/*" : path);
}

/** `path` under `prefix`. If both name a parameter, the inner one wins. */
export function joinPatterns(prefix: PathPattern, path: PathPattern): PathPattern {
  return { text: prefix.text + path.text, segments: [...prefix.segments, ...path.segments] };
}

/** `path` without its trailing slash, or with one if it has none. */
export function toggleTrailingSlash({ text, segments }: PathPattern): PathPattern {
  if (text.endsWith("/")) return { text: text.slice(0, -1), segments: segments.slice(0, -1) };
  return { text: `${text}/`, segments: [...segments, { kind: "literal", text: "" }] };
}

export function namesIn(segments: readonly Segment[]): string[] {
  return segments.flatMap((segment) => (segment.kind === "literal" ? [] : segment.name));
}

function splitOutsideBraces(path: string): string[] {
  const segments: string[] = [];
  let depth = 0;
  for (const char of path) {
    if (char === "/" && depth === 0) segments.push("");
    else segments[segments.length - 1] += char;
    if (char === "{") depth++;
    else if (char === "}") depth--;
  }
  return segments;
}

function parseSegment(text: string, path: string): Segment {
  const rest = REST.exec(text);
  if (rest !== null) return { kind: "rest", name: rest[1] || "*" };
  const param = PARAM.exec(text);
  if (param !== null) return { kind: "param", name: param[1] ?? param[2], pattern: compile(param[3], path) };
  if (/^[:{].*\?\}?$/.test(text))
    throw invalidPath(path, "has an optional parameter; add one route with it and one without");
  if (text.includes("?")) throw invalidPath(path, "has a ?; read the query from req.query instead");
  if (/^:|[{}*]/.test(text)) {
    throw invalidPath(
      path,
      `has the segment ${quote(text)}; a parameter or * must be a whole segment, such as {name}`,
    );
  }
  // A literal may be written either way: "/café" or "/caf%C3%A9".
  return { kind: "literal", text: text.replace(/(?:%[\da-f]{2})+/gi, (run) => decodeSegment(run) ?? run) };
}

function compile(source: string | undefined, path: string): RegExp | undefined {
  try {
    return source === undefined ? undefined : new RegExp(`^(?:${source})$`);
  } catch (error) {
    throw invalidPath(path, `has a bad pattern: ${(error as Error).message}`);
  }
}

/** A key as the names that lead to it. */
export type Path = readonly string[];

/** Splits `a.b[0].c` into its names. Brackets keep a name with dots whole: `hosts[example.com]`. */
export function parseKey(key: string): string[] {
  return Array.from(key.matchAll(/\[([^[\]]*)\]|[^.[]+/g), ([name, bracketed]) => bracketed ?? name);
}

export function formatKey(path: Path): string {
  return path.map((name, i) => (name.includes(".") ? `[${name}]` : i === 0 ? name : `.${name}`)).join("");
}

/** What is left of a name without case and separators, so that `max-size` meets `MAX_SIZE` and `maxSize`. */
export function bareName(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
}

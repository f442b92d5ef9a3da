import { invalidArgument } from "../../../spi.js";
import { type Path, parseKey } from "../tree/key.js";
import type { ConfigFilter } from "./filter.js";

/**
 * Replaces the value of every key that is set and matches a pattern. `*` stands for any part of one name, and
 * `**` for any number of names. The first pattern that matches wins.
 */
export function overrides(values: Readonly<Record<string, string | number | boolean>>): ConfigFilter {
  const isScalar = (value: unknown): boolean => ["string", "number", "boolean"].includes(typeof value);
  if (typeof values !== "object" || values === null || !Object.values(values).every(isScalar)) {
    throw invalidArgument(
      'overrides() takes strings, numbers or booleans by pattern: { "*.level": "debug" }',
    );
  }
  const rules = Object.entries(values).map(([key, value]) => ({
    pattern: parseKey(key).map(compile),
    value,
  }));
  return {
    name: "overrides",
    weight: 300,
    apply(text, { key }) {
      const path = parseKey(key);
      return String(rules.find(({ pattern }) => matches(pattern, path))?.value ?? text);
    },
  };
}

function compile(name: string): RegExp | "**" {
  if (name === "**") return name;
  return new RegExp(`^${name.replace(/[$()+.?[\\\]^{|}]/g, "\\$&").replace(/\*+/g, ".*")}$`, "s");
}

function matches([first, ...rest]: readonly (RegExp | "**")[], path: Path): boolean {
  if (first === undefined) return path.length === 0;
  if (first !== "**") return path.length > 0 && first.test(path[0]) && matches(rest, path.slice(1));
  return matches(rest, path) || path.some((_, i) => matches(rest, path.slice(i + 1)));
}

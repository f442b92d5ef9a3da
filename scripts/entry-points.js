// What package.json promises to users, for the checks that must cover every subpath.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));
export const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

/** Each subpath as users import it, with its declaration file. */
export const entryPoints = Object.entries(manifest.exports)
  .filter(([subpath]) => !subpath.endsWith(".json"))
  .map(([subpath, { types }]) => ({ specifier: manifest.name + subpath.slice(1), types: join(root, types) }))
  .sort((a, b) => (a.specifier < b.specifier ? -1 : 1));

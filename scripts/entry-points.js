// What package.json promises to users, for the checks that must cover every subpath.
import { readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));
export const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
export const compilerPath = join(root, "node_modules/typescript/bin/tsc");

/** Each subpath as users import it, with its declaration file. */
export const entryPoints = Object.entries(manifest.exports)
  .filter(([subpath]) => !subpath.endsWith(".json"))
  .map(([subpath, { types }]) => ({ specifier: manifest.name + subpath.slice(1), types: join(root, types) }))
  .sort((a, b) => (a.specifier < b.specifier ? -1 : 1));

/** The files of dist/ that users import or run, relative to it. */
export const publicFiles = [
  ...Object.values(manifest.exports).flatMap((entry) => entry.default ?? []),
  ...Object.values(typeof manifest.bin === "string" ? [manifest.bin] : (manifest.bin ?? {})),
].map((file) => posix.relative("dist", file));

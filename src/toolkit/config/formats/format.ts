import { basename, extname } from "node:path";
import type { Origin } from "../errors.js";
import type { Layer } from "../tree/resolver.js";
import { decode, lineFinder, normalize } from "./decode.js";
import { parseDotenv } from "./dotenv.js";
import { type Include, parseHocon } from "./hocon.js";
import { parseJson } from "./json.js";
import { parseProperties } from "./properties.js";
import { parseYaml } from "./yaml.js";

/**
 * The formats of documents.
 *
 * - YAML (`.yaml`, `.yml`) is one document of version 1.2, with aliases, `<<` and standard tags. Unquoted
 *   keys are split at dots.
 * - JSON (`.json`, `.jsonc`) may have comments and trailing commas. Top-level keys are split at dots. As in
 *   YAML, a repeated key is an error.
 * - Properties are Java's, but in UTF-8 and without unescaped white space at the end of a value.
 * - `.env` and `.env.*` may have `export`, comments, and quotes over several lines. Single quotes and
 *   backticks keep `${` and `\` as they are.
 * - HOCON (`.conf`, `.hocon`) substitutes from the root of the merged tree. A local file may `include` files
 *   by a path relative to itself, also within `file()`. URLs, `classpath()` and includes in other sources are
 *   refused, so that a document cannot fetch anything.
 *
 * Text is UTF-8 or UTF-16 with any line ending, unless `encoding` names a code page.
 */
export type Format = "yaml" | "json" | "properties" | "env" | "hocon";

/** The origin of what stands at `offset` in a document. */
export type Locate = (offset: number) => Origin;

const parsers: Record<Format, (text: string, locate: Locate, include?: Include) => Layer> = {
  yaml: (text, locate) => ({ tree: parseYaml(text, locate) }),
  json: (text, locate) => ({ tree: parseJson(text, locate) }),
  properties: (text, locate) => ({ tree: parseProperties(text, locate) }),
  env: (text, locate) => ({ variables: parseDotenv(text, locate) }),
  hocon: (text, locate, include) => ({ tree: parseHocon(text, locate, include) }),
};

export const FORMATS = Object.keys(parsers) as Format[];

const ALIASES = new Map<string, Format>([
  ["yml", "yaml"],
  ["jsonc", "json"],
  ["conf", "hocon"],
]);

/** The format that a file's name stands for. */
export function formatOfName(path: string): Format | undefined {
  const name = basename(path).toLowerCase();
  const extension = extname(name).slice(1);
  const format = ALIASES.get(extension) ?? FORMATS.find((known) => known === extension);
  return format ?? (/^\.env(\.|$)/.test(name) ? "env" : undefined);
}

export function parseDocument(
  document: string | Uint8Array,
  format: Format,
  source: string,
  encoding?: string,
  include?: Include,
): Layer {
  const text = normalize(
    typeof document === "string" ? document : decode(document, source, encoding),
    source,
  );
  const lineAt = lineFinder(text);
  return parsers[format](text, (offset) => ({ source, line: lineAt(offset) }), include);
}

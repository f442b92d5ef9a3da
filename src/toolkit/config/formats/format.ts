import { basename, extname } from "node:path";
import type { Origin } from "../errors.js";
import type { Layer } from "../tree/resolver.js";
import { decode, lineFinder, normalize } from "./decode.js";
import { parseDotenv } from "./dotenv.js";
import { type Include, parseHocon } from "./hocon.js";
import { parseJson } from "./json.js";
import { parseProperties } from "./properties.js";
import { parseYaml } from "./yaml.js";

/** The formats of documents. */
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

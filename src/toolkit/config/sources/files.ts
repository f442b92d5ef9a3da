import { readdir, realpath, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual } from "node:util";
import { option, readOptions } from "../../../spi.js";
import { decode } from "../formats/decode.js";
import { checkDepth } from "../limits.js";
import { absent, readBytes } from "./bytes.js";
import { watchFiles } from "./file-watch.js";
import { includesOf } from "./includes.js";
import {
  type ConfigSource,
  type DocumentOptions,
  documentRules,
  requiredString,
  requireFormat,
  type SourceContent,
  type SourceOptions,
  sourceRules,
} from "./source.js";

/** What `fileSource` takes. */
export interface FileOptions extends DocumentOptions {
  /** Whether `watchConfig` follows its changes. Default: true. */
  readonly watch?: boolean;
}

/** A YAML, JSON, properties, `.env` or HOCON file. */
export function fileSource(path: string | URL, options?: FileOptions): ConfigSource {
  const rules = { ...documentRules, watch: option.boolean(true) };
  const { format: given, encoding, watch, ...common } = readOptions("fileSource", options, rules);
  const name = pathOf(path, "fileSource.path");
  const file = resolve(name);
  const format = requireFormat("fileSource", given, name);
  const included = new Set<string>();
  return {
    ...common,
    name,
    async load(signal) {
      const document = await readBytes(file, name, signal);
      return document && { document, format, encoding, include: includesOf(file, encoding, included) };
    },
    watch: watch ? (watcher) => watchFiles(async () => [file, ...included], watcher) : undefined,
  };
}

/**
 * The files that are read by default, if they are in the working directory: `application.yaml`, `.yml`, `.conf`,
 * `.json` and `.properties`, the strongest first.
 */
export function defaultFileSources(): ConfigSource[] {
  const extensions = ["yaml", "yml", "conf", "json", "properties"];
  return extensions.map((extension) => fileSource(`application.${extension}`, { optional: true }));
}

/** What `directorySource` takes. */
export interface DirectoryOptions extends SourceOptions {
  /** Names of files to leave out, such as a keystore, which is not text. Default: none. */
  readonly exclude?: readonly string[];
  /** Whether `watchConfig` follows its changes. Default: true. */
  readonly watch?: boolean;
}

/**
 * A directory in which each file is one value, as Kubernetes mounts secrets: `db.password` or `db/password`.
 *
 * A file's last line break is dropped, and names that start with a dot are skipped. Two generations of a
 * Kubernetes volume are never mixed.
 */
export function directorySource(path: string | URL, options?: DirectoryOptions): ConfigSource {
  const rules = {
    ...sourceRules,
    secret: option.boolean(true),
    watch: option.boolean(true),
    exclude: option.custom<readonly string[]>([], "an array of file names", Array.isArray),
  };
  const { watch, exclude, ...common } = readOptions("directorySource", options, rules);
  const name = pathOf(path, "directorySource.path");
  const root = resolve(name);
  const paths = async (): Promise<string[]> => (await listFiles(root, [])).map((file) => file.path);

  async function read(files: ListedFile[], signal: AbortSignal): Promise<[string, string][]> {
    const texts: [string, string][] = [];
    for (const { names, path } of files) {
      if (exclude.includes(names.join("/"))) continue;
      const source = join(name, ...names);
      const bytes = await readBytes(path, source, signal);
      // Editors and `echo` end a file with a line break that is no part of a password.
      if (bytes !== undefined)
        texts.push([names.join("."), decode(bytes, source).replace(/(?:\r\n?|\n)$/, "")]);
    }
    return texts;
  }

  async function load(signal: AbortSignal): Promise<SourceContent | undefined> {
    while ((await stat(root).catch(absent)) !== undefined) {
      const files = await listFiles(root, []);
      const texts = await read(files, signal);
      // Kubernetes deletes a generation right after the swap, so one that was replaced may have been read in part.
      if (isDeepStrictEqual(files, await listFiles(root, []))) return { texts };
      signal.throwIfAborted();
    }
    return undefined;
  }
  return { ...common, name, load, watch: watch ? (watcher) => watchFiles(paths, watcher) : undefined };
}

interface ListedFile {
  /** The names that lead to it from the source's directory. */
  readonly names: string[];
  readonly path: string;
}

/** The files under `folder`, to which `names` lead. Links are followed. */
async function listFiles(folder: string, names: string[]): Promise<ListedFile[]> {
  checkDepth(names.length, { source: folder });
  // Kubernetes keeps the real files behind the link `..data`, which it swaps, so each link is resolved just once.
  const real = (await realpath(folder).catch(absent)) ?? folder;
  const generation = await realpath(join(real, "..data")).catch(absent);
  const paths = new Map<string, string>();
  for (const place of generation === undefined ? [real] : [real, generation]) {
    for (const name of (await readdir(place).catch(absent)) ?? []) paths.set(name, join(place, name));
  }
  const files: ListedFile[] = [];
  for (const [name, path] of [...paths].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const status = name.startsWith(".") ? undefined : await stat(path).catch(absent);
    if (status?.isFile()) files.push({ names: [...names, name], path });
    else if (status?.isDirectory()) files.push(...(await listFiles(path, [...names, name])));
  }
  return files;
}

export function pathOf(path: string | URL, name: string): string {
  return path instanceof URL ? fileURLToPath(path) : requiredString(path, name);
}

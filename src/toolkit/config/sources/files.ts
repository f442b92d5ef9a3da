import { readdir, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { option, readOptions } from "../../../spi.js";
import { decode } from "../formats/decode.js";
import { checkDepth } from "../limits.js";
import { absent, readBytes } from "./bytes.js";
import { watchFiles } from "./file-watch.js";
import {
  type ConfigSource,
  type DocumentOptions,
  documentRules,
  requiredString,
  requireFormat,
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
  return {
    ...common,
    name,
    async load(signal) {
      const document = await readBytes(file, name, signal);
      return document && { document, format, encoding };
    },
    watch: watch ? (watcher) => watchFiles(async () => [file], watcher) : undefined,
  };
}

/** What `directorySource` takes. */
export interface DirectoryOptions extends SourceOptions {
  /** Names of files to leave out, such as a keystore, which is not text. Default: none. */
  readonly exclude?: readonly string[];
  /** Whether `watchConfig` follows its changes. Default: true. */
  readonly watch?: boolean;
}

/** A directory in which each file is one value, as Kubernetes mounts secrets: `db.password` or `db/password`. */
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
  const paths = async (): Promise<string[]> =>
    (await listFiles(root, [])).map((names) => join(root, ...names));
  return {
    ...common,
    name,
    async load(signal) {
      if ((await stat(root).catch(absent)) === undefined) return undefined;
      const texts: [string, string][] = [];
      for (const names of await listFiles(root, [])) {
        if (exclude.includes(names.join("/"))) continue;
        const source = join(name, ...names);
        const bytes = await readBytes(join(root, ...names), source, signal);
        // Editors and `echo` end a file with a line break that is no part of a password.
        if (bytes !== undefined)
          texts.push([names.join("."), decode(bytes, source).replace(/(?:\r\n?|\n)$/, "")]);
      }
      return { texts };
    },
    watch: watch ? (watcher) => watchFiles(paths, watcher) : undefined,
  };
}

/** The files under `folder`, each as its names from `root`. Links are followed. */
async function listFiles(root: string, folder: string[]): Promise<string[][]> {
  checkDepth(folder.length, { source: root });
  const files: string[][] = [];
  // Kubernetes keeps the real files in `..data`, and links to them.
  for (const name of (await readdir(join(root, ...folder))).filter((name) => !name.startsWith(".")).sort()) {
    const status = await stat(join(root, ...folder, name)).catch(absent);
    if (status?.isFile()) files.push([...folder, name]);
    else if (status?.isDirectory()) files.push(...(await listFiles(root, [...folder, name])));
  }
  return files;
}

export function pathOf(path: string | URL, name: string): string {
  return path instanceof URL ? fileURLToPath(path) : requiredString(path, name);
}

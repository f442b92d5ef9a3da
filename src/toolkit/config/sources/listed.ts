import { dirname, resolve } from "node:path";
import { MartletError } from "../../../index.js";
import { option, readOptions } from "../../../spi.js";
import { Config } from "../config.js";
import { syntaxError } from "../errors.js";
import type { ConfigFilter } from "../filters/filter.js";
import { loadConfig } from "../loading/loader.js";
import type { PollOptions } from "../loading/polling.js";
import type { LoadRetryOptions } from "../loading/retry.js";
import { mismatch } from "../reading/scalars.js";
import {
  boolean,
  duration,
  exactText,
  type Fields,
  fields,
  named,
  number,
  type Options,
  text,
  texts,
} from "../reading/shape.js";
import { readItems, toValue } from "../reading/structures.js";
import type { Entry } from "../tree/entry.js";
import { etcdSource } from "./etcd.js";
import { directorySource, fileSource, pathOf } from "./files.js";
import { gitSource } from "./git.js";
import { commandLineSource, environmentSource, objectSource } from "./process.js";
import type { ConfigSource, SourceOptions } from "./source.js";
import { urlSource } from "./url.js";

/** What `listedSources` takes. */
export interface ListedOptions {
  /** Your own kinds of source, by `type`. Each gets its item of the list. */
  readonly types?: Readonly<Record<string, (item: Config) => ConfigSource>>;
  /** For the list itself, such as `decryption(key)` for a password in it. */
  readonly filters?: readonly ConfigFilter[];
}

const common: Fields<SourceOptions> = {
  optional: boolean,
  under: text,
  secret: boolean,
  retry: fields<LoadRetryOptions>({
    attempts: number,
    delayMs: duration,
    factor: number,
    attemptTimeoutMs: duration,
    totalTimeoutMs: duration,
  }),
  poll: fields<PollOptions>({
    intervalMs: duration,
    stepMs: duration,
    factor: number,
    maxIntervalMs: duration,
  }),
};
const document = { format: text, encoding: text };

/** The keys of a type beside the common ones, and its factory, which checks the values. */
type Kind = [keys: Fields<Options>, make: (options: Record<string, never>, folder: string) => ConfigSource];

const KINDS: Record<string, Kind> = {
  environment: [{ prefix: text }, (options) => environmentSource(options)],
  commandLine: [{}, (options) => commandLineSource(options)],
  object: [
    { values: (entry) => toValue(entry), name: text },
    ({ values, ...options }) => objectSource(values ?? {}, options),
  ],
  file: [
    { ...document, path: text, watch: boolean },
    ({ path, ...options }, folder) => fileSource(path && resolve(folder, path), options),
  ],
  directory: [
    { path: text, watch: boolean, exclude: texts },
    ({ path, ...options }, folder) => directorySource(path && resolve(folder, path), options),
  ],
  url: [{ ...document, url: text, headers: named(text) }, ({ url, ...options }) => urlSource(url, options)],
  git: [
    { ...document, repository: text, path: text, ref: text },
    ({ repository, ...options }) => gitSource(repository, options),
  ],
  etcd: [
    {
      ...document,
      endpoints: texts,
      key: text,
      prefix: text,
      user: text,
      password: exactText,
      watch: boolean,
    },
    ({ endpoints, ...options }) => etcdSource(endpoints, options),
  ],
};

/**
 * The sources that a meta-configuration file lists under `sources`. Its `${references}` see the environment.
 *
 * Each item has a `type` and the options of that source. The types are `environment`, `commandLine`, `object`
 * (with `values`), `file` and `directory` (with a `path` relative to the list), `url` (with `url`), `git`
 * (with `repository`) and `etcd` (with `endpoints`):
 *
 * ```yaml
 * sources:
 * - { type: environment }
 * - { type: file, path: "${PROFILE:dev}.yaml", optional: true }
 * ```
 */
export async function listedSources(path: string | URL, options?: ListedOptions): Promise<ConfigSource[]> {
  const { types, filters } = readOptions("listedSources", options, {
    types: option.custom<NonNullable<ListedOptions["types"]>>({}, "an object of functions", (value) =>
      Object.values(value).every((make) => typeof make === "function"),
    ),
    filters: option.custom<readonly ConfigFilter[]>([], "an array of filters", Array.isArray),
  });
  const folder = dirname(pathOf(path, "listedSources.path"));
  const meta = await loadConfig({ sources: [fileSource(path), environmentSource()], filters });
  const list = meta.entry("sources");
  if (list === undefined) throw syntaxError({ source: String(path) }, 'there is no list "sources"');
  return readItems(list).map((item) => {
    const type = item.child("type");
    if (type === undefined) throw item.error("needs a type", "ERR_CONFIG_MISSING");
    if (Object.hasOwn(types, text(type))) return types[text(type)](new Config(item));
    if (Object.hasOwn(KINDS, text(type))) return makeSource(KINDS[text(type)], item, folder);
    throw mismatch(type, `one of "${Object.keys({ ...KINDS, ...types }).join('", "')}"`);
  });
}

function makeSource([keys, make]: Kind, item: Entry, folder: string): ConfigSource {
  const { type: _, ...options } = fields({ type: text, ...common, ...keys })(item);
  try {
    return make(options as Record<string, never>, folder);
  } catch (error) {
    throw error instanceof MartletError ? item.error(`cannot be used: ${error.message}`) : error;
  }
}

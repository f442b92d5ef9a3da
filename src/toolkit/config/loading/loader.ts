import { option, readOptions } from "../../../spi.js";
import { Config } from "../config.js";
import { ConfigError, reasonOf } from "../errors.js";
import type { ConfigFilter } from "../filters/filter.js";
import { references } from "../filters/references.js";
import { defaultFileSources } from "../sources/files.js";
import { environmentSource } from "../sources/process.js";
import { type ConfigSource, type SourceContent, sourceRules } from "../sources/source.js";
import { buildTree, type Layer } from "../tree/resolver.js";
import { toLayer } from "./layer.js";
import { isMistake, loadPolicy } from "./retry.js";

/** What `loadConfig` and `watchConfig` take. */
export interface ConfigOptions {
  /** The first that has a key wins. Default: the environment, then `defaultFileSources()`. */
  sources?: readonly ConfigSource[];
  /** Filters beside the one for `${references}`, which is always there. */
  filters?: readonly ConfigFilter[];
  /** Cancels the load, and closes what `watchConfig` gave. */
  signal?: AbortSignal;
  /**
   * Hears of failures that nobody awaits: an optional source that cannot be reached, a reload, a listener.
   * Default: a line on standard error.
   */
  onError?: (error: Error) => void;
}

const listOf = <T>(method: string, examples: string) =>
  option.custom<readonly T[], undefined>(
    undefined,
    `an array of objects with a name and ${method}(), such as [${examples}]`,
    (list) =>
      Array.isArray(list) &&
      list.every((item) => typeof item?.name === "string" && typeof item[method] === "function"),
  );

const rules = {
  sources: listOf<ConfigSource>("load", 'fileSource("application.yaml")'),
  filters: listOf<ConfigFilter>("apply", "decryption(key)"),
  signal: option.custom<AbortSignal, undefined>(
    undefined,
    "an AbortSignal",
    (value) => value instanceof AbortSignal,
  ),
  onError: option.callback<(error: Error) => void>((error) =>
    console.error(`martlet/config: ${error.message}`),
  ),
};

/**
 * Loads all sources once, and gives their tree.
 *
 * `${PORT:-80}` means what it does in a shell. Values from the environment, the command line, a directory or
 * an etcd prefix have no references.
 *
 * A document or a value may have 1 MiB, an answer from etcd 4 MiB, and a file 100 includes of 4 MiB together.
 * Nesting and chains of references end at 64, and one HOCON key takes 1,000 assignments with substitutions.
 * Aliases and substitutions may expand to 100,000 values, and all text to 64 MiB.
 */
export async function loadConfig(options?: ConfigOptions): Promise<Config> {
  return new Loader(options).loadAll();
}

/** The sources and filters of one configuration, and what each source held when it was last read. */
export class Loader {
  readonly sources: readonly ConfigSource[];
  readonly signal: AbortSignal | undefined;
  readonly onError: (error: Error) => void;
  readonly #filters: readonly ConfigFilter[];
  readonly #layers = new Map<ConfigSource, Layer>();

  constructor(options: ConfigOptions | undefined) {
    const { sources: given, filters = [], signal, onError } = readOptions("", options, rules);
    const sources = given ?? [environmentSource(), ...defaultFileSources()];
    const all = filters.some(({ name }) => name === references.name) ? filters : [references, ...filters];
    this.#filters = all.toSorted((a, b) => (b.weight ?? 0) - (a.weight ?? 0));
    this.sources = [...sources];
    this.signal = signal;
    this.onError = onError;
    for (const source of sources) settingsOf(source);
  }

  async loadAll(): Promise<Config> {
    // The first failure ends the other loads, whose retries would keep the process alive.
    const loads = new AbortController();
    const cancel = (): void => loads.abort(this.signal?.reason);
    this.signal?.throwIfAborted();
    this.signal?.addEventListener("abort", cancel);
    const loadOne = (source: ConfigSource): Promise<unknown> =>
      this.load(source, loads.signal).catch((error) => {
        if (!(source.optional && error instanceof ConfigError && !isMistake(error))) throw error;
        this.onError(error);
      });
    try {
      await Promise.all(this.sources.map(loadOne));
    } finally {
      this.signal?.removeEventListener("abort", cancel);
      loads.abort();
    }
    return this.build();
  }

  /** Reads `source` again. If that fails, what it held before stays. */
  async load(source: ConfigSource, signal: AbortSignal): Promise<void> {
    const origin = { source: source.name };
    const attempt = async (attemptSignal: AbortSignal): Promise<SourceContent | undefined> => {
      const content = await untilAborted(source.load(attemptSignal), attemptSignal);
      if (content !== undefined || source.optional) return content;
      throw new ConfigError("ERR_CONFIG_SOURCE", "not found; if it may be absent, set optional", { origin });
    };
    const content = await loadPolicy(settingsOf(source).retry)
      .run(attempt, { signal })
      .catch((cause) => {
        signal.throwIfAborted();
        if (cause instanceof ConfigError) throw cause;
        throw new ConfigError("ERR_CONFIG_SOURCE", `cannot be loaded: ${reasonOf(cause)}`, { origin, cause });
      });
    this.#layers.set(source, content === undefined ? {} : toLayer(content, source));
  }

  build(): Config {
    const layers = this.sources.map((source) => this.#layers.get(source) ?? {});
    return new Config(buildTree(layers, this.#filters));
  }
}

/** The options of any source, checked: a user's own has not been through a factory. */
export function settingsOf({ name, optional, under, secret, retry, poll }: ConfigSource) {
  return readOptions(name, { optional, under, secret, retry, poll }, sourceRules);
}

/** Cancellation must not depend on a source that ignores its signal. */
function untilAborted<T>(work: T | Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason), { once: true });
    Promise.resolve(work).then(resolve, reject);
  });
}

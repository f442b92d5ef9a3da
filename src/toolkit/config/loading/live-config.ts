import { setMaxListeners } from "node:events";
import { isDeepStrictEqual } from "node:util";
import { invalidArgument } from "../../../spi.js";
import type { Config } from "../config.js";
import { ConfigError, reasonOf } from "../errors.js";
import type { ConfigSource } from "../sources/source.js";
import type { Entry } from "../tree/entry.js";
import { type ConfigOptions, Loader, settingsOf } from "./loader.js";
import { poll } from "./polling.js";
import { isMistake } from "./retry.js";

/** Gets the whole new tree, and the one before it. */
export type ChangeListener = (current: Config, previous: Config) => void | Promise<void>;

/** What `watchConfig` takes. */
export interface WatchOptions extends ConfigOptions {
  /** Sees each tree before it becomes current, and refuses it by throwing. */
  validate?: (config: Config) => void;
}

/**
 * Loads all sources, and then follows their changes until it is closed.
 *
 * Files, their includes and directories are looked at four times a second, and are read once they have stayed
 * the same for two looks. A broken etcd watch is set up again within 10 s. Other sources need the option
 * `poll`.
 */
export async function watchConfig(options: WatchOptions = {}): Promise<LiveConfig> {
  const { validate = () => {}, ...others } = options;
  if (typeof validate !== "function") throw invalidArgument('The option "validate" must be a function');
  const loader = new Loader(others);
  const config = await loader.loadAll();
  await validate(config);
  loader.signal?.throwIfAborted();
  return new LiveConfig(loader, config, validate);
}

/** Configuration that follows its sources. It keeps the process alive until it is closed. */
export class LiveConfig {
  #current: Config;
  readonly #loader: Loader;
  readonly #validate: (config: Config) => void;
  readonly #listeners = new Set<{ key: string; listener: ChangeListener }>();
  readonly #closing = new AbortController();
  /** The latest load of each source. The next waits for it, so that an older answer never lands last. */
  readonly #loads = new Map<ConfigSource, { done: Promise<void>; hasStarted: boolean }>();
  #publishing: Promise<unknown> = Promise.resolve();

  /** @internal */
  constructor(loader: Loader, config: Config, validate: (config: Config) => void) {
    this.#loader = loader;
    this.#current = config;
    this.#validate = validate;
    setMaxListeners(0, this.#closing.signal);
    loader.signal?.addEventListener("abort", () => this.close(), { signal: this.#closing.signal });
    for (const source of loader.sources) this.#follow(source);
  }

  /** The last good tree. */
  get current(): Config {
    return this.#current;
  }

  /** Calls `listener` when `key`, or a key under it, changes; with `""`, any key. Returns what removes it. */
  onChange(key: string, listener: ChangeListener): () => void {
    if (typeof key !== "string" || typeof listener !== "function") {
      throw invalidArgument("onChange() takes a key and a function");
    }
    const subscription = { key, listener };
    this.#listeners.add(subscription);
    return () => void this.#listeners.delete(subscription);
  }

  /** Loads every source now. If that fails it rejects, and `current` stays. */
  async reload(): Promise<Config> {
    await Promise.all(this.#loader.sources.map((source) => this.#load(source)));
    await this.#publish();
    return this.#current;
  }

  /** Stops watching and polling. `current` stays readable. */
  close(): void {
    this.#closing.abort();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  #follow(source: ConfigSource): void {
    const { signal } = this.#closing;
    const origin = { source: source.name };
    const failed = (cause: unknown): void =>
      this.#report(
        new ConfigError("ERR_CONFIG_SOURCE", `cannot be watched: ${reasonOf(cause)}`, { origin, cause }),
      );
    const changed = async (): Promise<boolean> => (await this.#refresh(source)) !== "unread";
    const watch = async (): Promise<void> => source.watch?.({ signal, changed, failed });
    watch().catch(failed);
    const schedule = settingsOf(source).poll;
    if (schedule !== undefined)
      void poll(schedule, async () => (await this.#refresh(source)) === "changed", signal);
  }

  async #refresh(source: ConfigSource): Promise<"changed" | "same" | "unread"> {
    try {
      await this.#load(source);
      return (await this.#publish()) ? "changed" : "same";
    } catch (error) {
      this.#report(error);
      return error instanceof ConfigError && !isMistake(error) ? "unread" : "same";
    }
  }

  #load(source: ConfigSource): Promise<void> {
    const latest = this.#loads.get(source);
    // One that has yet to start will see this change too, so a burst of changes costs two loads.
    if (latest?.hasStarted === false) return latest.done;
    const start = (): Promise<void> => {
      next.hasStarted = true;
      return this.#loader.load(source, this.#closing.signal);
    };
    const next = { done: (latest?.done ?? Promise.resolve()).then(start, start), hasStarted: false };
    this.#loads.set(source, next);
    return next.done;
  }

  /** Makes the tree current, and says whether it differs. One at a time, since `validate` may be async. */
  #publish(): Promise<boolean> {
    const replace = async (): Promise<boolean> => {
      const [current, previous] = [this.#loader.build(), this.#current];
      await this.#validate(current);
      this.#closing.signal.throwIfAborted();
      const differs = (key: string): boolean =>
        !isDeepStrictEqual(contentOf(current, key), contentOf(previous, key));
      const concerned = [...this.#listeners].filter(({ key }) => differs(key));
      this.#current = current;
      for (const { listener } of concerned) {
        const call = async (): Promise<void> => listener(current, previous);
        call().catch((error) => this.#report(error));
      }
      return differs("");
    };
    const done = this.#publishing.then(replace, replace);
    this.#publishing = done;
    return done;
  }

  #report(error: unknown): void {
    if (this.#closing.signal.aborted) return;
    const report = async (): Promise<void> =>
      this.#loader.onError(error instanceof Error ? error : new Error(String(error)));
    report().catch((failure) => console.error("martlet/config: onError failed:", failure));
  }
}

/** All that can be read under `key`, for comparison. */
function contentOf(config: Config, key: string): unknown {
  const entry = config.entry(key);
  if (entry === undefined) return undefined;
  const variables = entry.variables.map(({ words, node }) => [words.join("_"), node.text] as const);
  return [new Map(writtenTexts(entry)), new Map(variables)];
}

function* writtenTexts(entry: Entry): Generator<[key: string, text: string]> {
  if (entry.node.text !== undefined) yield [entry.key, entry.node.text];
  for (const [, child] of entry.writtenChildren()) yield* writtenTexts(child);
}

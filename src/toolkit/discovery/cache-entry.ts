import { isDeepStrictEqual } from "node:util";
import { type Logger, MartletError } from "../../index.js";
import type { Policy } from "../resilience/index.js";
import { type DiscoveryProvider, type Instance, isFoundInstance, rank } from "./instance.js";

/** What the entries of a discovery share. */
export interface CacheSettings {
  readonly provider: DiscoveryProvider;
  readonly refreshMs: number;
  readonly timeLimit: Policy;
  logger: Logger;
}

const FIRST_RETRY_MS = 1000;

/** What is known of one name. It keeps itself fresh until it is closed. */
export class CacheEntry {
  readonly watchers = new Set<(instances: readonly Instance[]) => unknown>();
  /** Resolves when the first look-up has ended, either way. */
  readonly ready: Promise<void>;
  /** The last answer, however old. */
  instances: readonly Instance[] | undefined;
  /** Why the last look-up failed, if it did. */
  failure: Error | undefined;
  turn = 0;
  readonly #name: string;
  readonly #settings: CacheSettings;
  #retryMs = FIRST_RETRY_MS;
  #timer: NodeJS.Timeout | undefined;
  #refreshing: Promise<void> | undefined;
  #isClosed = false;

  constructor(name: string, settings: CacheSettings) {
    this.#name = name;
    this.#settings = settings;
    this.ready = this.refresh();
  }

  refresh(): Promise<void> {
    this.#refreshing ??= this.#refresh();
    return this.#refreshing;
  }

  /** A look-up that is under way still ends, for those who wait for it. */
  close(): void {
    this.#isClosed = true;
    this.watchers.clear();
    clearTimeout(this.#timer);
  }

  async #refresh(): Promise<void> {
    clearTimeout(this.#timer);
    let delayMs = this.#settings.refreshMs;
    try {
      this.#accept(await this.#lookUp());
      this.#retryMs = FIRST_RETRY_MS;
    } catch (error) {
      this.#fail(error);
      delayMs = Math.min(delayMs, this.#retryMs);
      this.#retryMs = delayMs * 2;
    }
    this.#refreshing = undefined;
    if (!this.#isClosed) this.#timer = setTimeout(() => this.refresh(), delayMs).unref();
  }

  async #lookUp(): Promise<readonly Instance[]> {
    const { provider, timeLimit } = this.#settings;
    const found = await timeLimit.run((signal) => provider.lookUp(this.#name, signal));
    if (Array.isArray(found) && found.every(isFoundInstance)) return rank(found);
    throw new Error('the provider must give an array of URIs such as "http://host:8080", or of instances');
  }

  #accept(instances: readonly Instance[]): void {
    // Registries shuffle their answers, which is no change.
    const isSame = isDeepStrictEqual(this.instances && byUri(this.instances), byUri(instances));
    this.failure = undefined;
    if (isSame) return;
    this.instances = instances;
    for (const watcher of [...this.watchers]) void this.#tell(() => watcher(instances));
  }

  async #tell(watcher: () => unknown): Promise<void> {
    try {
      await watcher();
    } catch (err) {
      this.#settings.logger.error({ err, service: this.#name }, "A watcher of a service failed");
    }
  }

  #fail(cause: unknown): void {
    const problem = cause instanceof Error ? cause.message : "its provider failed";
    const message = `${JSON.stringify(this.#name)} could not be looked up: ${problem}`;
    const err = new MartletError("ERR_DISCOVERY_FAILED", message, { cause });
    // Once for each outage, not for each attempt.
    if (this.failure === undefined && !this.#isClosed)
      this.#settings.logger.warn(
        { err, service: this.#name },
        "A look-up failed; any earlier answer stays in use",
      );
    this.failure = err;
  }
}

function byUri(instances: readonly Instance[]): Map<string, Instance> {
  return new Map(instances.map((instance) => [instance.uri, instance]));
}

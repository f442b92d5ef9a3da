import type { AddressWatch } from "../../grpc.js";
import { type Logger, MartletError, type ServerFeature, type ServerSetup } from "../../index.js";
import { invalidArgument, loggerRule, option, readOptions } from "../../spi.js";
import { timeout } from "../resilience/index.js";
import { CacheEntry, type CacheSettings } from "./cache-entry.js";
import { choose, type DiscoveryProvider, type Instance, preferred } from "./instance.js";

/** What `createDiscovery` takes. */
export interface DiscoveryOptions {
  /** The time from one look-up of a name to the next. Default: 30 s. */
  refreshMs?: number;
  /** The longest that a look-up may take. Default: 10 s. */
  timeoutMs?: number;
  /** Past this many names, the one that was used longest ago is forgotten, unless it is watched. Default: 1000. */
  maxNames?: number;
  /** Its name as a feature, to tell two on one server apart. Default: `"discovery"`. */
  name?: string;
  /** Default: the server's, or else standard error. */
  logger?: Logger;
}

const rules = {
  refreshMs: option.delay(30_000, 1),
  timeoutMs: option.delay(10_000, 1),
  maxNames: option.integer(1000, 1),
  name: option.string("discovery"),
  logger: loggerRule,
};

/**
 * Answers from a cache that it refreshes in the background; only the first use of a name waits. Names ignore
 * case. Among a server's `features`, it closes with the server.
 *
 * When a look-up fails, one warning is logged, and retries start after 1 s and double up to `refreshMs`. A
 * name that has never had an answer gives the default, or rejects with `ERR_DISCOVERY_FAILED`.
 */
export class Discovery implements ServerFeature, Disposable {
  readonly name: string;
  readonly #settings: CacheSettings;
  readonly #maxNames: number;
  readonly #hasOwnLogger: boolean;
  /** The one that was used longest ago comes first. */
  readonly #entries = new Map<string, CacheEntry>();
  #isClosed = false;

  /** @internal */
  constructor(provider: DiscoveryProvider, options: DiscoveryOptions | undefined) {
    if (typeof provider?.lookUp !== "function")
      throw invalidArgument("createDiscovery() takes a provider first, such as dnsSrv()");
    const { refreshMs, timeoutMs, maxNames, name, logger } = readOptions("", options, rules);
    this.name = name;
    this.#settings = { provider, refreshMs, timeLimit: timeout(timeoutMs), logger };
    this.#maxNames = maxNames;
    this.#hasOwnLogger = options?.logger !== undefined;
  }

  /** All instances, the best first. It rejects only if the registry has never answered for this name. */
  instances(name: string): Promise<readonly Instance[]> {
    return this.#known(name, undefined).then(({ instances }) => instances);
  }

  /** The URIs to try, in order: instances that are UP, those that are STARTING, the others, and `defaultUri`. */
  async uris(name: string, defaultUri?: string): Promise<string[]> {
    const { instances } = await this.#known(name, defaultUri);
    const uris = instances.map(({ uri }) => uri);
    return defaultUri === undefined ? uris : [...uris.filter((uri) => uri !== defaultUri), defaultUri];
  }

  /**
   * The URI for one request. The best instances share the picks; `defaultUri` serves if none is UP or STARTING.
   *
   * The best are those that are UP, or else STARTING, with the lowest priority. Equal weights are taken in
   * turn, and unequal ones at random by weight, while a gRPC channel ignores weights. To fall back to the
   * next priority, go through `uris`.
   */
  async pick(name: string, defaultUri?: string): Promise<string> {
    const { entry, instances } = await this.#known(name, defaultUri);
    return choose(preferred(instances), entry.turn++)?.uri ?? defaultUri ?? noInstance(name);
  }

  /** For `createChannel`: the addresses that `pick` chooses from. The channel follows their changes. */
  addresses(name: string, defaultUri?: string): (channel?: AddressWatch) => Promise<string[]> {
    const following = new WeakSet<AddressWatch>();
    return async (channel) => {
      if (channel !== undefined && !following.has(channel) && !channel.signal.aborted) {
        following.add(channel);
        channel.signal.addEventListener("abort", this.watch(name, channel.refresh));
      }
      const uris = preferred((await this.#known(name, defaultUri)).instances).map(({ uri }) => uri);
      // An empty list, where an error would leave the channel on instances that are gone.
      return uris.length > 0 || defaultUri === undefined ? uris : [defaultUri];
    };
  }

  /** Calls `listener` whenever the instances of `name` change. Gives a function that ends this. */
  watch(name: string, listener: (instances: readonly Instance[]) => unknown): () => void {
    if (typeof listener !== "function") throw invalidArgument("watch() takes a name and a function");
    const { watchers } = this.#entry(name);
    const watcher: typeof listener = (instances) => listener(instances);
    watchers.add(watcher);
    return () => void watchers.delete(watcher);
  }

  /** Looks `name` up now, or joins a look-up that is under way. If that fails, the last answer stays. */
  async refresh(name: string): Promise<void> {
    await this.#entry(name).refresh();
  }

  /** Ends the refreshing, and refuses further questions. Without it, the process can still exit. */
  close(): void {
    this.#isClosed = true;
    for (const entry of this.#entries.values()) entry.close();
    this.#entries.clear();
  }

  /** `close`, for `using`. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  setup({ logger }: ServerSetup): void {
    if (!this.#hasOwnLogger) this.#settings.logger = logger;
  }

  /** @internal A start that failed can be tried again. */
  beforeStart(): void {
    this.#isClosed = false;
  }

  /** @internal */
  afterStop(): void {
    this.close();
  }

  async #known(name: string, defaultUri: string | undefined) {
    if (defaultUri !== undefined && typeof defaultUri !== "string")
      throw invalidArgument("The default URI must be a string");
    const entry = this.#entry(name);
    await entry.ready;
    if (entry.instances === undefined && defaultUri === undefined) throw entry.failure;
    return { entry, instances: entry.instances ?? [] };
  }

  #entry(name: string): CacheEntry {
    if (this.#isClosed) throw new MartletError("ERR_DISCOVERY_CLOSED", "This discovery is closed");
    // Dots alone would be a step up in the path of a URL.
    if (typeof name !== "string" || /^\.*$/.test(name) || name.length > 255)
      throw invalidArgument("A service's name must be a string of 1 to 255 characters, and more than dots");
    const key = name.toLowerCase();
    const entry = this.#entries.get(key) ?? new CacheEntry(key, this.#settings);
    if (!this.#entries.delete(key)) this.#makeRoom();
    this.#entries.set(key, entry);
    return entry;
  }

  #makeRoom(): void {
    for (const [key, entry] of this.#entries) {
      if (this.#entries.size < this.#maxNames) return;
      if (entry.watchers.size > 0) continue;
      entry.close();
      this.#entries.delete(key);
    }
  }
}

/** Makes a discovery on a provider: `staticServices`, `dnsSrv`, `eureka` or your own. */
export function createDiscovery(provider: DiscoveryProvider, options?: DiscoveryOptions): Discovery {
  return new Discovery(provider, options);
}

function noInstance(name: string): never {
  throw new MartletError("ERR_NO_INSTANCE", `No instance of ${JSON.stringify(name)} is UP or STARTING`);
}

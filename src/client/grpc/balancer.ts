import { toError } from "../../errors/martlet-error.js";
import type { Origin } from "../../http2/client/connection.js";
import type { AddressWatch, Target } from "../pool/address.js";
import { Backoff } from "../pool/backoff.js";
import type { Connector } from "../pool/connector.js";
import type { PooledConnection } from "../pool/pool.js";
import type { Resolver } from "../pool/resolver.js";
import type { ChannelSettings } from "./channel-options.js";
import { Endpoint, type EndpointHost } from "./endpoint.js";

/** How a channel finds its servers and reaches them. */
export interface Network {
  readonly resolve: Resolver;
  readonly connect: Connector;
}

/**
 * Keeps one endpoint for each address and takes them in turn. Only calls make it connect, and it asks for
 * the addresses each time before it does, so an idle channel does no work.
 */
export class Balancer implements EndpointHost {
  readonly settings: ChannelSettings;
  readonly connect: Connector;
  /** The latest reason for which there is no connection. */
  failure: Error | undefined;
  readonly #network: Network;
  readonly #onChange: () => void;
  /** Paces the look-ups while there are no endpoints, whose own backoffs do it otherwise. */
  readonly #lookUpBackoff: Backoff;
  readonly #closed = new AbortController();
  readonly #watch: AddressWatch = { refresh: () => this.refresh(), signal: this.#closed.signal };
  #byKey = new Map<string, Endpoint>();
  #endpoints: Endpoint[] = [];
  #turn = -1;
  #lookUp: "none" | "running" | "outdated" = "none";
  #wakeUp: NodeJS.Timeout | undefined;

  /** `onChange` is called when `pick` or `hasFailed` may give another answer. */
  constructor(network: Network, settings: ChannelSettings, onChange: () => void) {
    this.settings = settings;
    this.connect = network.connect;
    this.#network = network;
    this.#onChange = onChange;
    this.#lookUpBackoff = new Backoff(settings);
  }

  /** The next connection in turn that has room for a call. */
  pick(): PooledConnection | undefined {
    const endpoints = this.#endpoints;
    for (let tried = 0; tried < endpoints.length; tried++) {
      this.#turn = (this.#turn + 1) % endpoints.length;
      const endpoint = endpoints[this.#turn];
      const connection = endpoint.take();
      if (connection !== undefined) return connection;
      if (endpoint.isDue) this.#reconnect();
    }
    return undefined;
  }

  /** The server of the connection that `pick` has just given. */
  get pickedOrigin(): Origin {
    return this.#endpoints[this.#turn].origin;
  }

  /** Whether every address has failed a call that has waited `since` then. */
  hasFailed(since: number): boolean {
    if (this.#lookUp !== "none") return false;
    if (this.#endpoints.length > 0) return this.#endpoints.every((endpoint) => endpoint.hasFailed(since));
    return this.#lookUpBackoff.failedAt >= since || !this.#lookUpBackoff.isOver;
  }

  /** For calls that wait: connects what is due, or comes back when the first backoff is over. */
  seekConnection(waiting: number): void {
    for (const endpoint of this.#endpoints) endpoint.grow(Math.ceil(waiting / this.#endpoints.length));
    const idle = this.#endpoints.filter((endpoint) => endpoint.isIdle).map(({ backoff }) => backoff);
    const backoffs = this.#endpoints.length === 0 ? [this.#lookUpBackoff] : idle;
    if (backoffs.length === 0) return;
    const delayMs = Math.min(...backoffs.map(({ retryAt }) => retryAt)) - performance.now();
    clearTimeout(this.#wakeUp);
    if (delayMs <= 0) this.#reconnect();
    else this.#wakeUp = setTimeout(this.#onChange, Math.ceil(delayMs)).unref();
  }

  /** Asks for the addresses, even if that is under way: its answer may predate the change. */
  refresh(): void {
    if (this.#lookUp === "none") this.#reconnect();
    else this.#lookUp = "outdated";
  }

  close(): void {
    this.#closed.abort();
    clearTimeout(this.#wakeUp);
    this.#adopt([]);
  }

  onEndpointChange(failure?: Error): void {
    this.failure = failure ?? this.failure;
    this.#onChange();
  }

  #reconnect(): void {
    if (this.#lookUp === "none" && !this.#closed.signal.aborted) void this.#lookUpAndConnect();
  }

  async #lookUpAndConnect(): Promise<void> {
    this.#lookUp = "running";
    try {
      const targets = await this.#network.resolve(this.#watch);
      if (this.#closed.signal.aborted) return;
      this.#adopt(targets);
      if (targets.length === 0) throw new Error("the list is empty");
      this.#lookUpBackoff.reset();
    } catch (cause) {
      // The addresses that are known stay in use while their source is down.
      this.failure = new Error(`No addresses were found: ${toError(cause).message}`, { cause });
      this.#lookUpBackoff.fail();
    }
    const isOutdated = (this.#lookUp as string) === "outdated";
    this.#lookUp = "none";
    for (const endpoint of this.#endpoints) if (endpoint.isDue) endpoint.connect();
    if (isOutdated) this.#reconnect();
    this.#onChange();
  }

  #adopt(targets: readonly Target[]): void {
    const before = this.#byKey;
    this.#byKey = new Map(
      targets.map((target) => [target.key, before.get(target.key) ?? new Endpoint(target, this)]),
    );
    this.#endpoints = [...this.#byKey.values()];
    for (const [key, endpoint] of before) if (!this.#byKey.has(key)) endpoint.close();
  }
}

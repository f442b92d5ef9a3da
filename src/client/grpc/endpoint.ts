import type { ClientConnection } from "../../http2/client/connection.js";
import type { Target } from "../pool/address.js";
import { Backoff } from "../pool/backoff.js";
import type { Connector } from "../pool/connector.js";
import { Pool, type PoolOwner } from "../pool/pool.js";
import type { ChannelSettings } from "./channel-options.js";

/** What the endpoints of a channel share. */
export interface EndpointHost {
  readonly settings: ChannelSettings;
  readonly connect: Connector;
  /** An endpoint has gained room, lost its connection, or failed to get one for `failure`. */
  onEndpointChange(failure?: Error): void;
}

/** One address of a channel: a pool of one HTTP/2 connection, and gRPC's backoff between attempts to make it. */
export class Endpoint implements PoolOwner {
  readonly backoff: Backoff;
  readonly #pool: Pool;
  readonly #host: EndpointHost;
  /** When its connection became ready, if it has one. */
  #readyAt: number | undefined;

  constructor(target: Target, host: EndpointHost) {
    const { settings, connect } = host;
    const { authority = target.authority, connectTimeoutMs, http2 } = settings;
    const poolSettings = {
      connect,
      maxConnections: 1,
      settingsTimeoutMs: connectTimeoutMs,
      http2,
      http2IdleMs: 0,
    };
    this.backoff = new Backoff(settings);
    this.#pool = new Pool({ ...target, authority }, poolSettings, this);
    this.#host = host;
  }

  /** Whether it neither has a connection nor is getting one. */
  get isIdle(): boolean {
    return this.#pool.isEmpty;
  }

  /** Whether `connect` should be called. */
  get isDue(): boolean {
    return this.isIdle && this.backoff.isOver;
  }

  /** Whether a call that has waited `since` then has had its chance here. */
  hasFailed(since: number): boolean {
    return this.backoff.failedAt >= since || (this.isIdle && !this.backoff.isOver);
  }

  /** Its connection, if that has room for a call. */
  take(): ClientConnection | undefined {
    return this.#pool.takeHttp2();
  }

  connect(): void {
    this.#pool.grow(1);
  }

  /** Gives the endpoint up for good. Calls in flight finish. */
  close(): void {
    this.#pool.close();
  }

  onRoom(): void {
    if (this.#readyAt === undefined) this.backoff.reset();
    this.#readyAt ??= performance.now();
    this.#host.onEndpointChange();
  }

  onConnectFailure(error: Error): void {
    this.backoff.fail();
    this.#host.onEndpointChange(error);
  }

  onConnectionGone(unused: Error | undefined): void {
    const wasBrief = performance.now() - (this.#readyAt ?? 0) < this.#host.settings.initialBackoffMs;
    this.#readyAt = undefined;
    // Without a wait, a server that greets and hangs up would be called in a tight loop.
    if (wasBrief && unused !== undefined) this.onConnectFailure(unused);
    else this.#host.onEndpointChange();
  }
}

import type { Origin } from "../../http2/client/connection.js";
import { readOptions } from "../../options/rules.js";
import { limitRules } from "../../transport/settings.js";
import type { Target } from "../pool/address.js";
import { Backoff } from "../pool/backoff.js";
import type { Connector } from "../pool/connector.js";
import { Pool, type PooledConnection, type PoolOwner } from "../pool/pool.js";
import type { ChannelSettings } from "./channel-options.js";

/** For the protocols that may use HTTP/1.1, where each call takes a connection. */
const MAX_CONNECTIONS = 256;
/** Below the 5 s for which many servers keep an idle HTTP/1.1 connection. */
const IDLE_MS = 4000;

/** What the endpoints of a channel share. */
export interface EndpointHost {
  readonly settings: ChannelSettings;
  readonly connect: Connector;
  /** An endpoint has gained room, lost its connection, or failed to get one for `failure`. */
  onEndpointChange(failure?: Error): void;
}

/** One address of a channel: its connections, of which gRPC has one, and the backoff between attempts to make them. */
export class Endpoint implements PoolOwner {
  readonly backoff: Backoff;
  readonly origin: Origin;
  readonly #pool: Pool;
  readonly #host: EndpointHost;
  /** When its connection became ready, if it has one. */
  #readyAt: number | undefined;

  constructor(target: Target, host: EndpointHost) {
    const { settings, connect } = host;
    const { authority = target.authority, connectTimeoutMs, http2 } = settings;
    const limits = readOptions(
      "",
      { maxHeaderBytes: http2.maxHeaderListBytes, maxBodyBytes: Infinity },
      limitRules,
    );
    const poolSettings = {
      connect,
      maxConnections: settings.protocol === "grpc" ? 1 : MAX_CONNECTIONS,
      settingsTimeoutMs: connectTimeoutMs,
      http2,
      http2IdleMs: 0,
      http1: { limits, idleMs: IDLE_MS },
    };
    this.backoff = new Backoff(settings);
    this.origin = { scheme: target.tls ? "https" : "http", authority };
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

  /** A connection that has room for a call. */
  take(): PooledConnection | undefined {
    return this.#pool.take();
  }

  connect(): void {
    this.#pool.grow(1);
  }

  /** Adds connections for `waiting` calls, once the first has shown that the server is there. */
  grow(waiting: number): void {
    if (this.#pool.established > 0 && this.backoff.isOver) this.#pool.grow(waiting);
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
    // Attempts that were made together count as one failure.
    if (this.backoff.isOver) this.backoff.fail();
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

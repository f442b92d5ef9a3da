import { toError } from "../../errors/martlet-error.js";
import { ClientConnection, type ConnectionOwner } from "../../http2/client/connection.js";
import type { Timer } from "../../transport/timer.js";
import type { Transport } from "../../transport/transport.js";
import type { Target } from "./address.js";
import { Backoff } from "./backoff.js";
import type { ChannelSettings } from "./channel-options.js";

/** Opens a transport to a target. Neither the attempt nor the transport may keep the process alive. */
export type Connector = (
  target: Target,
  signal: AbortSignal,
) => Promise<{ transport: Transport; timer: Timer }>;

/** What the endpoints of a channel share. */
export interface EndpointHost {
  readonly settings: ChannelSettings;
  readonly connect: Connector;
  /** An endpoint has gained room, lost its connection, or failed to get one for `failure`. */
  onEndpointChange(failure?: Error): void;
}

/** One address of a channel, and its connection if it has one. It connects only when told to. */
export class Endpoint implements ConnectionOwner {
  readonly backoff: Backoff;
  /** Set while it takes new calls. */
  connection: ClientConnection | undefined;
  readonly #target: Target;
  readonly #host: EndpointHost;
  #attempt: AbortController | undefined;
  /** The connection of the attempt, until its SETTINGS have come. */
  #opening: ClientConnection | undefined;
  #readyAt = 0;

  constructor(target: Target, host: EndpointHost) {
    this.backoff = new Backoff(host.settings);
    this.#target = target;
    this.#host = host;
  }

  /** Whether it neither has a connection nor is getting one. */
  get isIdle(): boolean {
    return this.connection === undefined && this.#attempt === undefined;
  }

  /** Whether `connect` should be called. */
  get isDue(): boolean {
    return this.isIdle && this.backoff.isOver;
  }

  /** Whether a call that has waited `since` then has had its chance here. */
  hasFailed(since: number): boolean {
    return this.backoff.failedAt >= since || (this.isIdle && !this.backoff.isOver);
  }

  async connect(): Promise<void> {
    const { settings, connect } = this.#host;
    const { tls, authority } = this.#target;
    const origin = { scheme: tls ? "https" : "http", authority: settings.authority ?? authority } as const;
    this.#attempt = new AbortController();
    const { signal } = this.#attempt;
    try {
      const { transport, timer } = await connect(this.#target, signal);
      if (signal.aborted) return transport.destroy();
      transport.handOver("http2", () => {
        transport.setTimeout(settings.connectTimeoutMs);
        this.#opening = new ClientConnection(transport, timer, settings.http2, origin, this);
        return this.#opening;
      });
    } catch (error) {
      if (!signal.aborted) this.#fail(toError(error));
    }
  }

  /** Gives the endpoint up for good. Calls in flight finish. */
  close(): void {
    const connection = this.connection ?? this.#opening;
    this.#attempt?.abort();
    this.connection = undefined;
    this.#opening = undefined;
    connection?.drain();
  }

  onRoom(connection: ClientConnection): void {
    if (connection === this.#opening) {
      this.connection = connection;
      this.#opening = undefined;
      this.#attempt = undefined;
      this.#readyAt = performance.now();
      this.backoff.reset();
    }
    this.#host.onEndpointChange();
  }

  onRetired(reason: Error): void {
    const { connection } = this;
    this.connection = undefined;
    if (this.#opening !== undefined) {
      this.#fail(reason, "; does the server speak HTTP/2, and agree on the use of TLS?");
    } else if (connection !== undefined) {
      // Without a wait, a server that greets and hangs up would be called in a tight loop.
      const wasBrief = performance.now() - this.#readyAt < this.#host.settings.initialBackoffMs;
      if (wasBrief && !connection.hasOpenedStreams) this.#fail(reason);
      else this.#host.onEndpointChange();
    }
  }

  #fail(cause: Error, hint = ""): void {
    this.#opening = undefined;
    this.#attempt = undefined;
    this.backoff.fail();
    // Node reports the failure of several addresses of one host with a code and no message.
    const problem = cause.message || (cause as { code?: string }).code;
    this.#host.onEndpointChange(
      new Error(`No connection to ${this.#target.key}: ${problem}${hint}`, { cause }),
    );
  }
}

import { toError } from "../../errors/martlet-error.js";
import type { ClientExchange } from "../../http/client-exchange.js";
import { Http1ClientConnection, type Http1ConnectionOwner } from "../../http1/client/connection.js";
import {
  ClientConnection,
  type ClientSessionOptions,
  type ConnectionOwner,
} from "../../http2/client/connection.js";
import { sendRequest } from "../../http2/client/exchange.js";
import type { Limits } from "../../transport/limits.js";
import type { Target } from "./address.js";
import type { Connected, Connector } from "./connector.js";
import { detached } from "./detached.js";

export type PooledConnection = Http1ClientConnection | ClientConnection;

/** Starts a request on what `take` has given. */
export function sendOn(connection: PooledConnection, exchange: ClientExchange): void {
  if (connection instanceof Http1ClientConnection) connection.send(exchange);
  else sendRequest(connection, exchange);
}

/** What the pools of one client share. */
export interface PoolSettings {
  readonly connect: Connector;
  readonly maxConnections: number;
  /** How long an HTTP/2 server has for its SETTINGS. */
  readonly settingsTimeoutMs: number;
  readonly http2: ClientSessionOptions;
  /** How long an HTTP/2 connection stays without a stream; 0 is for ever. */
  readonly http2IdleMs: number;
  /** Needed if `connect` may settle on HTTP/1.1. */
  readonly http1?: { readonly limits: Limits; readonly idleMs: number };
}

/** Whoever has requests for a pool. */
export interface PoolOwner {
  /** `take` may have a connection now. */
  onRoom(): void;
  /** An attempt to connect has failed. The error names the server, and has the reason as its `cause`. */
  onConnectFailure(error: Error): void;
  /** A connection has left the pool. With `unused`, its server gave it up before it had carried a request. */
  onConnectionGone(unused: Error | undefined): void;
}

/** The connections to one server, in either HTTP version. It connects only when told to. */
export class Pool implements Http1ConnectionOwner, ConnectionOwner {
  readonly target: Target;
  readonly #settings: PoolSettings;
  readonly #owner: PoolOwner;
  /** Attempts that have no transport yet. */
  readonly #attempts = new Set<AbortController>();
  readonly #http1 = new Map<Http1ClientConnection, Connected>();
  /** The newest last. Taking that one lets the others expire when there are more than the load needs. */
  readonly #idle: Http1ClientConnection[] = [];
  /** HTTP/2 connections until their SETTINGS have come, and from then on. */
  readonly #greeting = new Set<ClientConnection>();
  #http2: ClientConnection[] = [];
  /** Whether the latest connection speaks HTTP/1.1, so that each waiting request needs one of its own. */
  #expectsHttp1: boolean;

  /** `isHttp1` says that the connections are known beforehand to speak HTTP/1.1. */
  constructor(target: Target, settings: PoolSettings, owner: PoolOwner, isHttp1 = false) {
    this.target = target;
    this.#settings = settings;
    this.#owner = owner;
    this.#expectsHttp1 = isHttp1;
  }

  /** Connections that take requests, or will when they have room. */
  get established(): number {
    return this.#http1.size + this.#http2.length;
  }

  /** Connections that are being made. */
  get connecting(): number {
    return this.#attempts.size + this.#greeting.size;
  }

  get isEmpty(): boolean {
    return this.established + this.connecting === 0;
  }

  /** A connection for one request, which the caller must send at once. */
  take(): PooledConnection | undefined {
    const connection = this.#idle.pop();
    if (connection === undefined) return this.#takeHttp2();
    if (!connection.isExpired) return connection;
    this.closeIdle(connection);
    return this.#takeHttp2();
  }

  /** Starts as many connections as `waiting` requests call for, within the limit. */
  grow(waiting: number): void {
    // A server that allows no stream on one connection would not on the next.
    if (this.#http2.some((connection) => connection.isIdle)) return;
    const wanted = this.#expectsHttp1 ? waiting : Math.min(waiting, 1);
    const room = this.#settings.maxConnections - this.established;
    while (this.connecting < Math.min(wanted, room)) void detached(() => this.#connect());
  }

  /** Closes the idle HTTP/1.1 connections. When one has proved too old, those beneath it are older still. */
  closeIdle(...taken: Http1ClientConnection[]): void {
    for (const connection of [...taken, ...this.#idle.splice(0)]) {
      this.#http1.delete(connection);
      connection.close();
    }
  }

  /** Gives up the attempts and the idle connections. Streams in flight finish. The owner hears no more of them. */
  close(): void {
    const sessions = [...this.#greeting, ...this.#http2];
    for (const attempt of this.#attempts) attempt.abort();
    this.#attempts.clear();
    this.#greeting.clear();
    this.#http2 = [];
    this.closeIdle();
    for (const connection of sessions) connection.drain();
  }

  onIdle(connection: Http1ClientConnection): void {
    this.#idle.push(connection);
    this.#owner.onRoom();
  }

  onGone(connection: Http1ClientConnection, hasSwitched: boolean): void {
    if (hasSwitched) this.#http1.get(connection)?.ref?.();
    if (!this.#http1.delete(connection)) return;
    const index = this.#idle.indexOf(connection);
    if (index !== -1) this.#idle.splice(index, 1);
    this.#owner.onConnectionGone(undefined);
  }

  onRoom(connection: ClientConnection): void {
    if (this.#greeting.delete(connection)) this.#http2.push(connection);
    this.#owner.onRoom();
  }

  onRetired(reason: Error, connection: ClientConnection): void {
    if (this.#greeting.delete(connection)) {
      const hint = "; does the server speak HTTP/2, and agree on the use of TLS?";
      this.#owner.onConnectFailure(this.#failure(reason, hint));
    } else if (this.#http2.includes(connection)) {
      this.#http2 = this.#http2.filter((other) => other !== connection);
      this.#owner.onConnectionGone(connection.hasOpenedStreams ? undefined : this.#failure(reason));
    }
  }

  #takeHttp2(): ClientConnection | undefined {
    for (const connection of this.#http2) if (connection.hasRoom) return connection;
    return undefined;
  }

  async #connect(): Promise<void> {
    const attempt = new AbortController();
    this.#attempts.add(attempt);
    let connected: Connected;
    try {
      connected = await this.#settings.connect(this.target, attempt.signal);
    } catch (error) {
      if (this.#attempts.delete(attempt)) this.#owner.onConnectFailure(this.#failure(toError(error)));
      return;
    }
    if (!this.#attempts.delete(attempt)) return connected.transport.destroy();
    this.#expectsHttp1 = connected.isHttp1 === true;
    if (this.#expectsHttp1 ? this.#startHttp1(connected) : this.#startHttp2(connected)) return;
    this.#owner.onConnectFailure(this.#failure(new Error("the server spoke first, or hung up at once")));
  }

  /** Returns false if the connection is gone already, as `#startHttp2` does. */
  #startHttp1(connected: Connected): boolean {
    const { transport, ledger } = connected;
    const settings = {
      ...(this.#settings.http1 as Required<PoolSettings>["http1"]),
      authority: this.target.authority,
      ledger,
    };
    const connection = new Http1ClientConnection(transport, settings, this);
    let isOpen = false;
    transport.handOver("http1", () => {
      isOpen = true;
      return connection;
    });
    if (!isOpen || connection.isGone) return false;
    this.#http1.set(connection, connected);
    connection.rest();
    this.onIdle(connection);
    return true;
  }

  #startHttp2({ transport, timer, ledger }: Connected): boolean {
    const { http2, http2IdleMs, settingsTimeoutMs } = this.#settings;
    const { tls, authority } = this.target;
    let isOpen = false;
    transport.handOver("http2", () => {
      isOpen = true;
      const origin = { scheme: tls ? "https" : "http", authority } as const;
      const connection = new ClientConnection(transport, timer, http2, origin, this, ledger);
      connection.idleMs = http2IdleMs;
      transport.setTimeout(settingsTimeoutMs);
      this.#greeting.add(connection);
      return connection;
    });
    return isOpen;
  }

  #failure(cause: Error, hint = ""): Error {
    // Node reports the failure of several addresses of one host with a code and no message.
    const problem = cause.message || (cause as { code?: string }).code;
    return new Error(`No connection to ${this.target.key}: ${problem}${hint}`, { cause });
  }
}

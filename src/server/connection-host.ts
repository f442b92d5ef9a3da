import { AsyncResource } from "node:async_hooks";
import { setMaxListeners } from "node:events";
import { diagnoseProtocolError } from "../diagnostics/hook.js";
import { MartletError } from "../errors/martlet-error.js";
import type { RequestHandler } from "../http/exchange.js";
import type { Logger } from "../logging/logger.js";
import type { ConnectionSelector, Upgrader } from "../spi/protocol.js";
import type { ConnectionInfo } from "../transport/connection-info.js";
import type { Ledger } from "../transport/ledger/ledger.js";
import type { TransportSettings } from "../transport/settings.js";
import type { Timeout, Timer } from "../transport/timer.js";
import type { TlsRole } from "../transport/tls/role.js";
import type { Connection } from "./connection.js";
import type { Channels } from "./events.js";
import type { ListenerLimits, ListenerTimeouts } from "./listener-limits.js";
import { RequestGate } from "./request-gate.js";
import { selectProtocol } from "./selection.js";
import { ListenerCounters, type ProtocolCounters } from "./statistics.js";

/** Connections that came together, as after a restart, retire over this share of their age. */
const AGE_SPREAD = 0.1;

/** Where the server chooses the moment to close, as by age: long enough for a busy client's next request. */
export const RETIREMENT_IDLE_GRACE_MS = 2000;

/** What a listener serves, wherever its connections come from. */
export interface HostSettings {
  readonly name: string;
  readonly router: RequestHandler;
  readonly selectors: readonly ConnectionSelector[];
  readonly upgraders: readonly Upgrader[];
  readonly limits: ListenerLimits;
  readonly timeouts: ListenerTimeouts;
  readonly maxDelayMs?: number | undefined;
}

/** What the listeners of a server share. */
export interface ServerServices {
  readonly timer: Timer;
  readonly ledger: Ledger;
  readonly logger: Logger;
  readonly events: Channels;
}

/** The connections of one listener, and all that they share. It knows no sockets. */
export class ConnectionHost implements TransportSettings {
  readonly name: string;
  readonly router: RequestHandler;
  readonly upgraders: readonly Upgrader[];
  readonly limits: ListenerLimits;
  readonly timeouts: ListenerTimeouts;
  readonly timer: Timer;
  readonly ledger: Ledger;
  readonly logger: Logger;
  readonly events: Channels;
  readonly counters = new ListenerCounters();
  readonly requests: RequestGate;
  /** Behind every connection's `drainSignal`. */
  readonly draining = new AbortController();
  /** The listener's certificates, once they are loaded. */
  tlsRole: TlsRole | undefined;
  readonly #selectors: readonly ConnectionSelector[];
  readonly #connections = new Set<Connection>();
  /** Empty unless `maxConnectionAgeMs` is set. */
  readonly #retirements = new Map<Connection, Timeout>();
  #drain: { readonly idleGraceMs: number; readonly resolve: () => void } | undefined;

  constructor(settings: HostSettings, { timer, ledger, logger, events }: ServerServices) {
    this.name = settings.name;
    this.router = settings.router;
    this.upgraders = settings.upgraders;
    this.limits = settings.limits;
    this.timeouts = settings.timeouts;
    this.timer = timer;
    this.ledger = ledger;
    this.logger = logger;
    this.events = events;
    this.requests = new RequestGate(settings, events, this.counters);
    this.#selectors = settings.selectors;
    // Every endless response may listen.
    setMaxListeners(0, this.draining.signal);
  }

  get size(): number {
    return this.#connections.size;
  }

  get isFull(): boolean {
    return this.#connections.size >= this.limits.maxConnections;
  }

  get idleGraceMs(): number {
    return this.#drain?.idleGraceMs ?? (this.timeouts.maxConnectionAgeMs > 0 ? RETIREMENT_IDLE_GRACE_MS : 0);
  }

  add(connection: Connection): void {
    this.#connections.add(connection);
    this.requests.noteConnection();
  }

  remove(connection: Connection): void {
    this.#connections.delete(connection);
    if (this.#retirements.size > 0) {
      this.#retirements.get(connection)?.stop();
      this.#retirements.delete(connection);
    }
    if (this.#connections.size === 0) this.#drain?.resolve();
  }

  opened(connection: Connection, chosen: ConnectionSelector | undefined): void {
    const { connectionOpened } = this.events;
    // A store that an observer enters must not reach the connections that are accepted later.
    if (connectionOpened.isObserved)
      new AsyncResource("MartletConnection").runInAsyncScope(() => connectionOpened.emit(connection));
    if (this.timeouts.maxConnectionAgeMs > 0) this.#retireLater(connection);
    selectProtocol(connection.transport, connection, this.#selectors, chosen);
    if (this.#drain !== undefined) connection.transport.shutdown();
  }

  reportProtocolError(error: Error, connection: ConnectionInfo, counters: ProtocolCounters): void {
    counters.protocolErrors++;
    diagnoseProtocolError(error);
    this.logger.debug({ err: error, connection: connection.id }, "A peer broke the protocol");
    this.events.protocolError.emit(error, connection);
  }

  /** Asks every connection to finish, and resolves when the last has closed. */
  async drain(idleGraceMs: number): Promise<void> {
    if (this.#connections.size === 0) return;
    await new Promise<void>((resolve) => {
      this.#drain = { idleGraceMs, resolve };
      for (const { transport } of this.#connections) transport.shutdown();
    });
    this.#drain = undefined;
  }

  /** Closes the connections that are left. */
  destroyAll(): void {
    const message = "The server stopped before the connection had finished";
    const reason = new MartletError("ERR_SERVER_STOPPED", message);
    for (const { transport } of this.#connections) {
      // A short grace time may end before the drain has asked, and a protocol's farewell can still leave.
      transport.shutdown();
      transport.destroy(reason);
    }
  }

  #retireLater(connection: Connection): void {
    const timeout = this.timer.timeout(() => connection.transport.shutdown());
    timeout.start(this.timeouts.maxConnectionAgeMs * (1 - AGE_SPREAD * Math.random()));
    this.#retirements.set(connection, timeout);
  }
}

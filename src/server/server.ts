import type { Duplex } from "node:stream";
import { noteCreated, noteUsed } from "../diagnostics/hook.js";
import { invalidArgument, MartletError } from "../errors/martlet-error.js";
import type { Logger } from "../logging/logger.js";
import { readOptions } from "../options/rules.js";
import { Ledger } from "../transport/ledger/ledger.js";
import { Timer } from "../transport/timer.js";
import type { TlsOptions } from "../transport/tls/options.js";
import type { Capacity } from "./capacity.js";
import { withDeadline } from "./deadline.js";
import { type Channels, createChannels, type Observer, type ServerEvents } from "./events.js";
import { Lifecycle, type LifecycleHooks } from "./lifecycle.js";
import { Listener, type ListenerSettings } from "./listener.js";
import { listenerNamed, unknownName } from "./names.js";
import { onSignals, STOP_SIGNALS } from "./signals.js";
import type { ListenerStatistics } from "./statistics.js";
import { type StopOptions, stopRules } from "./stop-options.js";

/** A server's options, checked and complete. */
export interface ServerSettings {
  readonly listeners: readonly ListenerSettings[];
  /** In the order in which they start. */
  readonly features: readonly LifecycleHooks[];
  readonly capacity: Capacity;
  readonly logger: Logger;
  readonly stopOnSignals: StopOptions | undefined;
}

/** A server, as `createServer` makes it. It starts once and stops once. */
export class Server implements AsyncDisposable {
  /** @internal Resolves when a stop is complete, whoever asked for it. */
  readonly stopped: Promise<void>;
  /** @internal How it stops when the primary of its cluster disconnects it. */
  disconnectOptions: StopOptions | undefined;
  readonly #timer = new Timer();
  readonly #events: Channels;
  readonly #listeners: readonly Listener[];
  readonly #lifecycle: Lifecycle;
  readonly #stopOnSignals: StopOptions | undefined;
  #releaseSignals: (() => void) | undefined;
  #starting: Promise<this> | undefined;
  /** The first part of a stop, before the grace time begins. */
  #announcing: Promise<void> | undefined;
  #closing: Promise<void> | undefined;
  #onStopped!: () => void;

  /** @internal */
  constructor({ listeners, features, capacity, logger, stopOnSignals }: ServerSettings) {
    noteCreated();
    this.#events = createChannels(logger);
    const ledger = new Ledger(capacity.maxBufferedBytes, this.#timer, logger);
    const services = { timer: this.#timer, ledger, logger, events: this.#events };
    this.#listeners = listeners.map((settings) => new Listener(settings, services));
    this.#lifecycle = new Lifecycle(features, this, logger);
    this.#stopOnSignals = stopOnSignals;
    this.stopped = new Promise((resolve) => {
      this.#onStopped = resolve;
    });
  }

  /** The port that the default listener is bound to, also after asking for port 0. */
  get port(): number {
    return this.listener().port;
  }

  /** The default listener's address as a URL without a path, such as `http://127.0.0.1:8080`. */
  get url(): string {
    return this.listener().url;
  }

  /** Whether the default listener runs on the fast transport; see the option `fastTransport`. */
  get usesFastTransport(): boolean {
    return this.listener().usesFastTransport;
  }

  /** All listeners, the default one first. */
  get listeners(): readonly Listener[] {
    return this.#listeners;
  }

  /** The listener with this key in the option `listeners`, or the default one. */
  listener(name?: string): Listener {
    return listenerNamed(this.#listeners, name);
  }

  /** `reloadTls` of the default listener. */
  reloadTls(changes: TlsOptions): Promise<void> {
    return this.listener().reloadTls(changes);
  }

  /** `accept` of the default listener. */
  accept(stream: Duplex): void {
    this.listener().accept(stream);
  }

  /** Observes an event on all listeners. What the observer throws is logged, and harms nothing. */
  on<Name extends keyof ServerEvents>(event: Name, observer: Observer<Name>): this {
    this.#channel(event).add(observer);
    return this;
  }

  /** Removes an observer that `on` has added. */
  off<Name extends keyof ServerEvents>(event: Name, observer: Observer<Name>): this {
    this.#channel(event).remove(observer);
    return this;
  }

  /** A snapshot of the counts, by the name of the listener. */
  statistics(): Record<string, ListenerStatistics> {
    const budget = this.listener().connections.ledger.statistics();
    return Object.fromEntries(
      this.#listeners.map(({ name, connections }) => [name, { ...connections.counters.snapshot(), budget }]),
    );
  }

  /** Opens every port, or none: it rejects with the system's code, such as `EADDRINUSE`, or a feature's error. */
  start(): Promise<this>;
  start(misplaced?: unknown): Promise<this> {
    noteUsed();
    if (misplaced !== undefined) {
      const message = "start() takes no arguments; use await createServer({ port, host }).start()";
      return Promise.reject(invalidArgument(message));
    }
    if (this.#announcing !== undefined) {
      const message = "A stopped server cannot start again; create a new one";
      return Promise.reject(new MartletError("ERR_SERVER_STOPPED", message));
    }
    this.#starting ??= this.#start();
    return this.#starting;
  }

  /**
   * Stops accepting, lets work in flight finish, and resolves when every connection is closed. A second
   * call with a shorter `graceMs` hastens the first.
   */
  async stop(options?: StopOptions): Promise<void> {
    noteUsed();
    const chosen = readOptions("", options, stopRules);
    this.#announcing ??= this.#announce();
    await this.#announcing;
    this.#closing ??= this.#close(chosen).then(this.#onStopped);
    await withDeadline(this.#closing, chosen.graceMs, () => this.#destroyConnections());
  }

  /** Stops the server at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.stop();
  }

  async #start(): Promise<this> {
    try {
      await this.#lifecycle.enter("beforeStart");
      this.#timer.start();
      const options = this.#stopOnSignals;
      if (options !== undefined) this.#releaseSignals = onSignals(STOP_SIGNALS, () => this.stop(options));
      // One by one: in a cluster, the order tells apart the listeners that ask for port 0.
      for (const listener of this.#listeners) await listener.listen(() => this.stop(this.disconnectOptions));
      await this.#lifecycle.enter("afterStart");
      return this;
    } catch (error) {
      await this.#lifecycle.leave("beforeStop");
      await withDeadline(this.#close({ graceMs: 0, idleGraceMs: 0 }), 0, () => this.#destroyConnections());
      this.#starting = undefined;
      throw error;
    }
  }

  async #announce(): Promise<void> {
    await this.#starting?.catch(() => {});
    for (const { connections } of this.#listeners) connections.draining.abort();
    await this.#lifecycle.leave("beforeStop");
  }

  async #close(options: Required<StopOptions>): Promise<void> {
    await Promise.all(this.#listeners.map((listener) => listener.drain(options)));
    this.#timer.stop();
    await this.#lifecycle.leave("afterStop");
    this.#releaseSignals?.();
  }

  #destroyConnections(): void {
    for (const listener of this.#listeners) listener.destroy();
  }

  #channel<Name extends keyof ServerEvents>(event: Name): Channels[Name] {
    if (Object.hasOwn(this.#events, event)) return this.#events[event];
    throw unknownName("event", event, Object.keys(this.#events));
  }
}

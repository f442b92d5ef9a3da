import { MartletError } from "../../index.js";
import { option } from "../../spi.js";
import type { Connection, Driver } from "./driver.js";
import { databaseClosed, ignore } from "./errors.js";
import { Turns } from "./turns.js";

/** How connections are shared. They are opened when they are needed. */
export interface PoolOptions {
  /** Default: 10. */
  maxConnections?: number;
  /** How many callers may wait for a connection. One more fails with `ERR_DB_BUSY`. Default: 10,000. */
  maxWaiting?: number;
  /** How long they wait, before they fail with `ERR_DB_BUSY`. Default: 10 s. */
  waitMs?: number;
  /** A connection that has not been used for this long is closed. Default: 60 s. */
  idleMs?: number;
}

/** The pool at one moment. */
export interface PoolStats {
  readonly used: number;
  readonly idle: number;
  /** Callers without a connection. */
  readonly waiting: number;
}

export const poolRules = {
  maxConnections: option.integer(10, 1),
  maxWaiting: option.integer(10_000, 0),
  waitMs: option.delay(10_000, 1),
  idleMs: option.delay(60_000, 1),
};

export class Pool {
  readonly #driver: Driver;
  readonly #options: Required<PoolOptions>;
  readonly #turns: Turns;
  /** Taken from the end, so that those which a quiet service does not need grow old. */
  readonly #idle: Connection[] = [];
  /** Every open connection, with the timer that closes it when it has been idle. */
  readonly #open = new Map<Connection, NodeJS.Timeout>();
  readonly #closing = new Set<Promise<void>>();
  /** Those who hold a connection, or are waiting for one. */
  #callers = 0;
  #onUnused = ignore;
  #closed: Promise<void> | undefined;
  #isGraceOver = false;

  constructor(driver: Driver, options: Required<PoolOptions>) {
    this.#driver = driver;
    this.#options = options;
    this.#turns = new Turns(options.maxConnections);
  }

  get stats(): PoolStats {
    const { waiting } = this.#turns;
    return { used: this.#callers - waiting, idle: this.#idle.length, waiting };
  }

  async acquire(): Promise<Connection> {
    const { maxConnections, maxWaiting, waitMs } = this.#options;
    if (this.#closed !== undefined) throw databaseClosed();
    if (this.#callers >= maxConnections + maxWaiting)
      throw this.#busy(`${maxWaiting} callers are waiting ("pool.maxWaiting")`);
    this.#callers++;
    let hasTurn = false;
    try {
      await this.#turns.take(waitMs, () => this.#busy(`none came free in ${waitMs} ms ("pool.waitMs")`));
      hasTurn = true;
      return this.#takeIdle() ?? (await this.#connect());
    } catch (error) {
      if (hasTurn) this.#turns.release();
      this.#leave();
      throw error;
    }
  }

  /** A transaction that is still open is rolled back, so that the next caller does not land in it. */
  async release(connection: Connection): Promise<void> {
    if (connection.inTransaction && !connection.isBroken) await connection.rollback().catch(ignore);
    const timer = this.#open.get(connection);
    if (timer === undefined || connection.isBroken || connection.inTransaction) this.#discard(connection);
    else {
      timer.refresh();
      this.#idle.push(connection);
    }
    this.#turns.release();
    this.#leave();
  }

  close(graceMs: number): Promise<void> {
    this.#closed ??= this.#close(graceMs);
    return this.#closed;
  }

  async #close(graceMs: number): Promise<void> {
    if (this.#callers > 0) {
      const timer = setTimeout(() => this.#onUnused(), graceMs);
      await new Promise<void>((resolve) => {
        this.#onUnused = resolve;
      });
      clearTimeout(timer);
    }
    this.#isGraceOver = true;
    this.#turns.refuseWaiting(databaseClosed());
    this.#idle.length = 0;
    for (const connection of this.#open.keys()) this.#discard(connection);
    await Promise.all(this.#closing);
    await this.#driver.close?.();
  }

  #takeIdle(): Connection | undefined {
    for (;;) {
      const connection = this.#idle.pop();
      if (!connection?.isBroken) return connection;
      this.#discard(connection);
    }
  }

  async #connect(): Promise<Connection> {
    const connection = await this.#driver.connect();
    this.#open.set(connection, setTimeout(() => this.#expire(connection), this.#options.idleMs).unref());
    if (!this.#isGraceOver) return connection;
    this.#discard(connection);
    throw databaseClosed();
  }

  #expire(connection: Connection): void {
    const index = this.#idle.indexOf(connection);
    if (index !== -1) this.#discard(this.#idle.splice(index, 1)[0]);
  }

  #discard(connection: Connection): void {
    clearTimeout(this.#open.get(connection));
    if (!this.#open.delete(connection)) return;
    const closing = connection.close().catch(ignore);
    this.#closing.add(closing);
    closing.then(() => this.#closing.delete(closing));
  }

  #leave(): void {
    if (--this.#callers === 0) this.#onUnused();
  }

  #busy(detail: string): MartletError {
    const message = `All ${this.#options.maxConnections} database connections are in use, and ${detail}`;
    return new MartletError("ERR_DB_BUSY", message);
  }
}

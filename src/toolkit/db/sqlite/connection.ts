import { MartletError } from "../../../index.js";
import type { Connection, Cursor, Outcome } from "../driver.js";
import { changesRows, outlineSqlite } from "../sql/outline.js";
import type { Turns } from "../turns.js";
import type { Handle } from "./handle.js";
import { toSqlite } from "./values.js";

/** What the connections to one database have in common. */
export interface Shared {
  /**
   * SQLite has one writer at a time, and waits for it by blocking the thread: the very thread on which an
   * open transaction has to go on. So writers queue here first.
   */
  readonly writer: Turns;
  readonly busyMs: number;
  /** In memory there is one handle for all, so readers queue too, or they would see what is not committed. */
  readonly isInMemory: boolean;
}

export class SqliteConnection implements Connection<string> {
  readonly isBroken = false;
  readonly #handle: Handle;
  readonly #shared: Shared;
  #hasTurn = false;

  constructor(handle: Handle, shared: Shared) {
    this.#handle = handle;
    this.#shared = shared;
  }

  get inTransaction(): boolean {
    return this.#hasTurn;
  }

  async run(sql: string, values: readonly unknown[]): Promise<Outcome> {
    const bound = values.map(toSqlite);
    return this.#statement(sql, () => this.#handle.run(sql, bound));
  }

  async runOne(sql: string, values: readonly unknown[]): Promise<Outcome> {
    if (!changesRows(outlineSqlite(sql))) return this.run(sql, values);
    const bound = values.map(toSqlite);
    return this.#statement(sql, () => this.#handle.runOne(sql, bound));
  }

  async open(sql: string, values: readonly unknown[]): Promise<Cursor> {
    const bound = values.map(toSqlite);
    return this.#statement(sql, () => this.#handle.open(sql, bound));
  }

  script(sql: string): Promise<void> {
    return this.#inTurn(() => this.#handle.exec(sql));
  }

  /** IMMEDIATE, since a transaction that has only read fails at its first write if another process wrote. */
  begin(): Promise<void> {
    return this.script("BEGIN IMMEDIATE");
  }

  commit(): Promise<void> {
    return this.script("COMMIT");
  }

  rollback(): Promise<void> {
    return this.script("ROLLBACK");
  }

  async ping(): Promise<void> {
    await this.run("SELECT count(*) FROM sqlite_schema", []);
  }

  async close(): Promise<void> {
    if (!this.#shared.isInMemory) this.#handle.close();
    this.#endTurn();
  }

  #statement<T>(sql: string, work: () => T): T | Promise<T> {
    const needsNoTurn = !this.#hasTurn && !this.#shared.isInMemory && this.#onlyReads(sql);
    return needsNoTurn ? work() : this.#inTurn(work);
  }

  #onlyReads(sql: string): boolean {
    try {
      return this.#handle.onlyReads(sql);
    } catch {
      // It may name a table that the writer before it is creating. If not, it fails again in its turn.
      return false;
    }
  }

  /** The turn lasts for as long as a transaction is open. */
  async #inTurn<T>(work: () => T): Promise<T> {
    const { writer, busyMs } = this.#shared;
    if (!this.#hasTurn) await writer.take(busyMs, () => locked(busyMs));
    this.#hasTurn = true;
    try {
      return work();
    } finally {
      if (!this.#handle.inTransaction) this.#endTurn();
    }
  }

  #endTurn(): void {
    if (this.#hasTurn) this.#shared.writer.release();
    this.#hasTurn = false;
  }
}

function locked(busyMs: number): MartletError {
  const hint = "Inside a transaction, run statements on the transaction and not on the database";
  return new MartletError("ERR_DB_BUSY", `SQLite stayed locked for ${busyMs} ms ("sqlite.busyMs"). ${hint}`);
}

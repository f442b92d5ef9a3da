import { MartletError } from "../../index.js";
import type { Connection, Cursor } from "./driver.js";
import { ignore, transactionOver } from "./errors.js";
import type { Pool } from "./pool.js";

/** Where statements get their connection. */
export interface Session {
  readonly inTransaction: boolean;
  use<T>(work: (connection: Connection) => Promise<T>): Promise<T>;
  /** Keeps the connection until the cursor is closed. */
  open(work: (connection: Connection) => Promise<Cursor>): Promise<Cursor>;
}

/** Borrows a connection for each statement. */
export class PooledSession implements Session {
  readonly inTransaction = false;
  readonly #pool: Pool;

  constructor(pool: Pool) {
    this.#pool = pool;
  }

  async use<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    const connection = await this.#pool.acquire();
    try {
      const result = await work(connection);
      if (!connection.inTransaction) return result;
      const message = "The statement left a transaction open, which was rolled back. Use transaction()";
      throw new MartletError("ERR_DB_OPEN_TRANSACTION", message);
    } finally {
      await this.#pool.release(connection);
    }
  }

  async open(work: (connection: Connection) => Promise<Cursor>): Promise<Cursor> {
    const connection = await this.#pool.acquire();
    try {
      const cursor = await work(connection);
      return {
        read: (limit) => cursor.read(limit),
        close: () => cursor.close().finally(() => this.#pool.release(connection)),
      };
    } catch (error) {
      await this.#pool.release(connection);
      throw error;
    }
  }
}

/** Runs statements on the connection of a transaction, one after the other. */
export class TransactionSession implements Session {
  readonly inTransaction = true;
  readonly #connection: Connection;
  readonly #cursors = new Set<Cursor>();
  #last: Promise<unknown> = Promise.resolve();
  #isOver = false;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  async use<T>(work: (connection: Connection) => Promise<T>): Promise<T> {
    if (this.#isOver)
      throw transactionOver("The transaction is over. Await its statements before it returns");
    return this.#enqueue(() => work(this.#whileOpen()));
  }

  open(work: (connection: Connection) => Promise<Cursor>): Promise<Cursor> {
    return this.use(async (connection) => {
      const cursor = await work(connection);
      this.#cursors.add(cursor);
      return {
        read: (limit) => this.use(() => cursor.read(limit)),
        close: () => this.#enqueue(() => this.#close(cursor)),
      };
    });
  }

  /** Lets the statements that have been started finish, and refuses further ones. */
  end(): Promise<void> {
    this.#isOver = true;
    return this.#enqueue(async () => {
      for (const cursor of this.#cursors) await this.#close(cursor).catch(ignore);
    });
  }

  commit(): Promise<void> {
    return this.#whileOpen().commit();
  }

  /** Without this check, what follows a rollback by the database would be committed piece by piece. */
  #whileOpen(): Connection {
    if (this.#connection.inTransaction) return this.#connection;
    throw transactionOver("An earlier statement has ended the transaction");
  }

  async #close(cursor: Cursor): Promise<void> {
    if (this.#cursors.delete(cursor)) await cursor.close();
  }

  #enqueue<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work);
    this.#last = result.catch(ignore);
    return result;
  }
}

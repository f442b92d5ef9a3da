import type Sqlite from "better-sqlite3";
import { cached } from "../cache.js";
import type { Cursor, Outcome, Row } from "../driver.js";
import { databaseClosed, manyRows } from "../errors.js";
import { fromSqlite } from "./values.js";

/** An open SQLite database, with its prepared statements and its cursors. */
export class Handle {
  readonly #db: Sqlite.Database;
  readonly #cursors = new Set<RowCursor>();
  readonly #prepared = cached((sql) => this.#db.prepare(sql));

  constructor(db: Sqlite.Database) {
    this.#db = db.defaultSafeIntegers();
  }

  get inTransaction(): boolean {
    return this.#db.inTransaction;
  }

  /** SQLite calls BEGIN and SAVEPOINT read-only too, but they give no rows. */
  onlyReads(sql: string): boolean {
    const { readonly, reader } = this.#prepared(sql);
    return readonly && reader;
  }

  run(sql: string, values: unknown[]): Outcome {
    if (!this.onlyReads(sql)) this.#setCursorsAside();
    const statement = this.#prepared(sql);
    if (!statement.reader) return { rows: [], count: statement.run(values).changes };
    const rows = statement.all(values).map(fromSqlite);
    return { rows, count: rows.length };
  }

  /** Outside a transaction, the savepoint is one. */
  runOne(sql: string, values: unknown[]): Outcome {
    if (this.onlyReads(sql)) return this.run(sql, values);
    this.exec("SAVEPOINT martlet_one");
    try {
      const outcome = this.run(sql, values);
      if (outcome.count <= 1) return outcome;
      this.exec("ROLLBACK TO martlet_one");
      throw manyRows(outcome.count);
    } finally {
      // A conflict clause or a full disk may have rolled everything back.
      if (this.inTransaction) this.exec("RELEASE martlet_one");
    }
  }

  open(sql: string, values: unknown[]): Cursor {
    // A statement that iterates is busy, so it cannot be the shared one.
    const rows = this.onlyReads(sql)
      ? this.#db.prepare(sql).iterate(values)
      : this.run(sql, values).rows.values();
    const cursor = new RowCursor(rows, () => this.#cursors.delete(cursor));
    this.#cursors.add(cursor);
    return cursor;
  }

  exec(sql: string): void {
    this.#setCursorsAside();
    this.#db.exec(sql);
  }

  close(): void {
    for (const cursor of this.#cursors) cursor.close();
    this.#db.close();
  }

  /** better-sqlite3 does not write while it iterates, since the rows to come would then be undefined. */
  #setCursorsAside(): void {
    for (const cursor of this.#cursors) cursor.readAhead();
  }
}

class RowCursor implements Cursor {
  #rows: IterableIterator<unknown>;
  #isReadAhead = false;
  #failure: unknown;
  readonly #onClose: () => void;

  constructor(rows: IterableIterator<unknown>, onClose: () => void) {
    this.#rows = rows;
    this.#onClose = onClose;
  }

  async read(limit: number): Promise<Row[]> {
    if (this.#failure !== undefined) throw this.#failure;
    const rows: Row[] = [];
    while (rows.length < limit) {
      const { done, value } = this.#rows.next();
      if (done) break;
      rows.push(fromSqlite(value));
    }
    return rows;
  }

  /** Takes the remaining rows into memory. A failure is the reader's, not the caller's. */
  readAhead(): void {
    if (this.#isReadAhead) return;
    this.#isReadAhead = true;
    try {
      this.#rows = [...this.#rows].values();
    } catch (error) {
      this.#failure = error;
    }
  }

  async close(): Promise<void> {
    // A stream that `close()` of the database cuts short must not look complete.
    this.#failure = databaseClosed();
    this.#rows.return?.();
    this.#onClose();
  }
}

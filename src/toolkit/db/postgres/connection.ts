import type { EventEmitter } from "node:events";
import type Pg from "pg";
import type { Connection, Cursor, Outcome } from "../driver.js";
import { ignore, transactionOver } from "../errors.js";

/** ReadyForQuery's status outside a transaction. */
const IDLE = "I";

export class PostgresConnection implements Connection<string> {
  isBroken = false;
  inTransaction = false;
  readonly #client: Pg.Client;
  #cursors = 0;

  constructor(client: Pg.Client) {
    this.#client = client;
    // Without a listener, a server that goes away would end the process.
    client.on("error", () => {
      this.isBroken = true;
    });
    (client.connection as EventEmitter).on("readyForQuery", ({ status }) => {
      this.inTransaction = status !== IDLE;
    });
  }

  async run(text: string, values: readonly unknown[]): Promise<Outcome> {
    // The extended protocol takes one statement only, also when it has no parameters.
    const { rows, rowCount } = await this.#query({ text, values, queryMode: "extended" });
    return { rows, count: rowCount ?? 0 };
  }

  /** A cursor lives in a transaction: the caller's, or else one of its own. */
  async open(text: string, values: readonly unknown[]): Promise<Cursor> {
    const name = `martlet_${++this.#cursors}`;
    const ownsTransaction = !this.inTransaction;
    if (ownsTransaction) await this.begin();
    await this.run(`DECLARE ${name} NO SCROLL CURSOR FOR ${text}`, values);
    return {
      read: async (limit) => (await this.#query({ text: `FETCH ${limit} FROM ${name}` })).rows,
      close: () => this.script(ownsTransaction ? "COMMIT" : `CLOSE ${name}`),
    };
  }

  async script(text: string): Promise<void> {
    await this.#query({ text });
  }

  begin(): Promise<void> {
    return this.script("BEGIN");
  }

  async commit(): Promise<void> {
    // After a failed statement, PostgreSQL answers COMMIT with a rollback and no error.
    const { command } = await this.#query({ text: "COMMIT" });
    if (command !== "COMMIT")
      throw transactionOver("The transaction was rolled back, since a statement failed");
  }

  rollback(): Promise<void> {
    return this.script("ROLLBACK");
  }

  ping(): Promise<void> {
    return this.script("SELECT 1");
  }

  close(): Promise<void> {
    this.isBroken = true;
    return this.#client.end();
  }

  async #query(query: {
    text: string;
    values?: readonly unknown[];
    queryMode?: string;
  }): Promise<Pg.QueryResult> {
    try {
      return await this.#client.query(query as Pg.QueryConfig);
    } catch (error) {
      // pg reports an error before it knows what became of the session. An empty query waits for that.
      await this.#client.query("").then(ignore, () => {
        this.isBroken = true;
      });
      throw error;
    }
  }
}

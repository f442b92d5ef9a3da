import type { EventEmitter } from "node:events";
import type Pg from "pg";
import type { Connection, Cursor, Outcome } from "../driver.js";
import { ignore, manyRows, transactionOver } from "../errors.js";
import { changesRows, outlinePostgres } from "../sql/outline.js";
import { parameterTypes } from "./describe.js";
import { isAmbiguous, toPostgres } from "./values.js";

/** ReadyForQuery's status outside a transaction. */
const IDLE = "I";
/** Statements that may stand in a transaction, as `VACUUM` and some others may not. */
const QUERY = /^[\s(]*(?:select|insert|update|delete|merge|with|values|table)\b/i;

export class PostgresConnection implements Connection<string> {
  isBroken = false;
  inTransaction = false;
  readonly #client: Pg.Client;
  #cursors = 0;
  /** The statement timeout, if each transaction has to set it. */
  #localTimeoutMs: number | undefined;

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

  /** Behind a pooler, a plain `SET` would stay with a session that other clients get next. */
  async ensureTimeout(ms: number): Promise<void> {
    const { rows } = await this.#query({
      text: "SELECT setting FROM pg_settings WHERE name = 'statement_timeout'",
    });
    if (Number(rows[0]?.setting) !== ms) this.#localTimeoutMs = ms;
  }

  async run(text: string, values: readonly unknown[]): Promise<Outcome> {
    if (this.#localTimeoutMs === undefined || this.inTransaction || !QUERY.test(outlinePostgres(text)))
      return this.#execute(text, values);
    await this.begin();
    const outcome = await this.#execute(text, values);
    await this.commit();
    return outcome;
  }

  /** After any other error the transaction stays failed, as it would without the savepoint. The pool ends it. */
  async runOne(text: string, values: readonly unknown[]): Promise<Outcome> {
    if (!changesRows(outlinePostgres(text))) return this.run(text, values);
    const isNested = this.inTransaction;
    await (isNested ? this.script("SAVEPOINT martlet_one") : this.begin());
    const outcome = await this.#execute(text, values);
    if (outcome.count > 1) {
      await this.script(isNested ? "ROLLBACK TO martlet_one; RELEASE martlet_one" : "ROLLBACK");
      throw manyRows(outcome.count);
    }
    await this.script(isNested ? "RELEASE martlet_one" : "COMMIT");
    return outcome;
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
    const ms = this.#localTimeoutMs;
    return this.script(ms === undefined ? "BEGIN" : `BEGIN; SET LOCAL statement_timeout = ${ms}`);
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

  async #execute(text: string, given: readonly unknown[]): Promise<Outcome> {
    const types = given.some(isAmbiguous)
      ? await this.#settled(parameterTypes(this.#client, text))
      : undefined;
    const values = types === undefined ? given : given.map((value, i) => toPostgres(value, types[i]));
    // The extended protocol takes one statement only, also when it has no parameters.
    const { rows, rowCount } = await this.#query({ text, values, queryMode: "extended" });
    return { rows, count: rowCount ?? 0 };
  }

  #query(query: { text: string; values?: readonly unknown[]; queryMode?: string }): Promise<Pg.QueryResult> {
    return this.#settled(this.#client.query(query as Pg.QueryConfig));
  }

  async #settled<T>(answer: Promise<T>): Promise<T> {
    try {
      return await answer;
    } catch (error) {
      // pg reports an error before it knows what became of the session. An empty query waits for that.
      await this.#client.query("").then(ignore, () => {
        this.isBroken = true;
      });
      throw error;
    }
  }
}

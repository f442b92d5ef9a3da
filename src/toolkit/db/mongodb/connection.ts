import type { AbstractCursor, BSON, ClientSession, Db, MongoServerError } from "mongodb";
import type { Connection, Cursor, Outcome, Row } from "../driver.js";
import { databaseClosed, invalidStatement, transactionOver } from "../errors.js";
import { fill } from "./fill.js";
import { OPERATIONS } from "./operations.js";
import type { Template } from "./parse.js";

const NO_SUCH_TRANSACTION = 251;

/** A session. The official driver has the sockets, and replaces those that break. */
export class MongoConnection implements Connection<Template> {
  isBroken = false;
  readonly #db: Db;
  readonly #session: ClientSession;
  readonly #bson: typeof BSON;

  constructor(db: Db, session: ClientSession, bson: typeof BSON) {
    this.#db = db;
    this.#session = session;
    this.#bson = bson;
  }

  get inTransaction(): boolean {
    return this.#session.inTransaction();
  }

  async run(template: Template, values: readonly unknown[]): Promise<Outcome> {
    const started = this.#start(template, values);
    if (started instanceof Promise) return started;
    const rows = await started.toArray();
    return { rows, count: rows.length };
  }

  async open(template: Template, values: readonly unknown[]): Promise<Cursor> {
    const started = this.#start(template, values);
    if (started instanceof Promise) {
      const rows = [...(await started).rows];
      return { read: async (limit) => rows.splice(0, limit), close: async () => {} };
    }
    return { read: (limit) => this.#read(started, limit), close: () => started.close() };
  }

  async script(): Promise<void> {
    throw invalidStatement(
      'MongoDB has no scripts. Run each step as a statement with the operation "command"',
    );
  }

  async begin(): Promise<void> {
    this.#session.startTransaction();
  }

  async commit(): Promise<void> {
    try {
      await this.#session.commitTransaction();
    } catch (cause) {
      if ((cause as MongoServerError).code !== NO_SUCH_TRANSACTION) throw cause;
      throw transactionOver(
        "The server has rolled the transaction back, as it does when a statement fails",
        cause,
      );
    }
  }

  async rollback(): Promise<void> {
    await this.#session.abortTransaction();
  }

  async ping(): Promise<void> {
    await this.#db.command({ ping: 1 });
  }

  close(): Promise<void> {
    this.isBroken = true;
    return this.#session.endSession();
  }

  #start(template: Template, values: readonly unknown[]): AbstractCursor | Promise<Outcome> {
    const command = fill(template, values, this.#bson);
    const options = { ...command.options, session: this.#session };
    return OPERATIONS[template.operation].start(this.#db, { ...command, options });
  }

  /** Asks the server only when nothing is left of its last batch. */
  async #read(cursor: AbstractCursor, limit: number): Promise<Row[]> {
    // A cursor that was closed with its client would look as if it had ended.
    if (this.isBroken) throw databaseClosed();
    return (await cursor.hasNext()) ? cursor.readBufferedDocuments(limit) : [];
  }
}

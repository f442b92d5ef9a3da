import type {
  AbstractCursor,
  BSON,
  ClientSession,
  Db,
  MongoServerError,
  WriteConcernSettings,
} from "mongodb";
import type { Connection, Cursor, Outcome, Row } from "../driver.js";
import { databaseClosed, invalidStatement, manyRows, transactionOver } from "../errors.js";
import { fill } from "./fill.js";
import { type Command, OPERATIONS } from "./operations.js";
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
    return outcomeOf(OPERATIONS[template.operation].start(this.#db, this.#commandOf(template, values)));
  }

  /** Counts first, since MongoDB has no savepoints, and a lone server no transactions. */
  async runOne(template: Template, values: readonly unknown[]): Promise<Outcome> {
    const command = this.#commandOf(template, values);
    const { reach, single = template.operation } = OPERATIONS[template.operation];
    const count = (await reach?.(this.#db, command)) ?? 0;
    if (count > 1) throw manyRows(count);
    return outcomeOf(OPERATIONS[single].start(this.#db, command));
  }

  async open(template: Template, values: readonly unknown[]): Promise<Cursor> {
    const started = OPERATIONS[template.operation].start(this.#db, this.#commandOf(template, values));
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
    // A transaction runs on the primary, whatever the URL prefers for other reads.
    this.#session.startTransaction({ readPreference: "primary", writeConcern: this.#db.writeConcern });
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

  #commandOf(template: Template, values: readonly unknown[]): Command {
    const command = fill(template, values, this.#bson);
    const options = { ...command.options, session: this.#session };
    if (this.inTransaction) options.readPreference = "primary";
    if (options.writeConcern !== undefined) options.writeConcern = acknowledged(options.writeConcern);
    return { ...command, options };
  }

  /** Asks the server only when nothing is left of its last batch. */
  async #read(cursor: AbstractCursor, limit: number): Promise<Row[]> {
    // A cursor that was closed with its client would look as if it had ended.
    if (this.isBroken) throw databaseClosed();
    return (await cursor.hasNext()) ? cursor.readBufferedDocuments(limit) : [];
  }
}

/** With `w: 0` a write has no count and no errors, and the official driver refuses it in a session. */
export function acknowledged(concern: WriteConcernSettings | undefined): WriteConcernSettings | undefined {
  return concern?.w === 0 ? { ...concern, w: 1 } : concern;
}

async function outcomeOf(started: AbstractCursor | Promise<Outcome>): Promise<Outcome> {
  if (started instanceof Promise) return started;
  const rows = await started.toArray();
  return { rows, count: rows.length };
}

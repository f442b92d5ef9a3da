import { invalidArgument } from "../../spi.js";
import type { Outcome, Row } from "./driver.js";
import { invalidStatement, manyRows } from "./errors.js";
import type { DbCall } from "./interceptor.js";
import type { Params } from "./parameters.js";

/** @internal */
export interface Runner {
  run(kind: DbCall["kind"], params: Params | undefined): Promise<Outcome>;
  stream(params: Params | undefined): AsyncIterable<readonly Row[]>;
}

/**
 * A statement whose rows are of type `T`. It can be run any number of times.
 *
 * It refuses `await`, since awaiting would not run it, and so it cannot be the result of an async function. A
 * stream fetches 256 rows at a time. A 64-bit integer is read as a number where that is exact, and otherwise
 * as a `bigint`, or in MongoDB as a `Long`.
 */
export class Statement<T = Row> {
  readonly #runner: Runner;
  readonly #map: (row: Row) => T;

  /** @internal */
  constructor(runner: Runner, map: (row: Row) => T) {
    this.#runner = runner;
    this.#map = map;
  }

  /** The same statement, with every row passed through `mapper`. */
  map<U>(mapper: (row: T) => U): Statement<U> {
    if (typeof mapper !== "function") throw invalidArgument("map() takes a function");
    return new Statement(this.#runner, (row) => mapper(this.#map(row)));
  }

  /**
   * The row, or `undefined` if there is none. More than one is `ERR_DB_MANY_ROWS`, and a write is then undone.
   *
   * A transaction can go on after that. What a function in a `SELECT` or a MongoDB `command` has written
   * cannot be undone.
   */
  async one(params?: Params): Promise<T | undefined> {
    const { rows } = await this.#runner.run("one", params);
    if (rows.length <= 1) return rows.map(this.#map)[0];
    throw manyRows(rows.length);
  }

  /** All rows. */
  async all(params?: Params): Promise<T[]> {
    return (await this.#runner.run("all", params)).rows.map(this.#map);
  }

  /** The rows, fetched as they are read. It holds a connection from the first row until the loop is left. */
  async *stream(params?: Params): AsyncGenerator<T, void> {
    for await (const rows of this.#runner.stream(params)) {
      for (const row of rows) yield this.#map(row);
    }
  }

  /** Runs it, and gives the number of rows that it has inserted, updated or deleted. */
  async execute(params?: Params): Promise<number> {
    return (await this.#runner.run("execute", params)).count;
  }

  /** @internal With other clients `await db.query(text)` runs it. Here that would lose a write in silence. */
  // biome-ignore lint/suspicious/noThenProperty: it is there to refuse an await
  then(): never {
    throw invalidStatement("A statement cannot be awaited. Run it with one(), all(), stream() or execute()");
  }
}

import { invalidArgument, invalidOption, option, readOptions } from "../../spi.js";
import { cached } from "./cache.js";
import type { Driver } from "./driver.js";
import type { DbInterceptor } from "./interceptor.js";
import { refuseMixed } from "./parameters.js";
import { Pool, type PoolOptions, type PoolStats, poolRules } from "./pool.js";
import { Queries, type Setup } from "./queries.js";
import { PooledSession, TransactionSession } from "./session.js";
import { sqlite } from "./sqlite/driver.js";

/** What `createDatabase` takes. */
export interface DatabaseOptions<Name extends string = string> {
  /** `sqlite()`, `postgres()`, `mongodb()` or your own. Default: SQLite in memory. */
  driver?: Driver;
  /** Texts by name, for `named`. Default: none. */
  statements?: Readonly<Record<Name, string>>;
  pool?: PoolOptions;
  /** The first is outermost. Default: none. */
  interceptors?: readonly DbInterceptor[];
}

const rules = {
  driver: option.custom<Driver, undefined>(
    undefined,
    "a driver, such as sqlite() or postgres()",
    ({ parse, connect }) => typeof parse === "function" && typeof connect === "function",
  ),
  statements: option.custom<Readonly<Record<string, string>>>(
    {},
    "an object of texts by name",
    (statements) => typeof statements === "object" && !Array.isArray(statements),
  ),
  pool: option.group(poolRules),
  interceptors: option.custom<readonly DbInterceptor[]>(
    [],
    "an array of functions",
    (list) => Array.isArray(list) && list.every((item) => typeof item === "function"),
  ),
};

/** A pool of connections, and the statements that run on them. */
export class Database<Name extends string = string> extends Queries<Name> {
  /** `"sqlite"`, `"postgresql"` or `"mongodb"`. */
  readonly system: string;
  readonly #setup: Setup;
  readonly #pool: Pool;

  /** @internal */
  constructor(setup: Setup, pool: Pool) {
    super(setup, new PooledSession(pool));
    this.system = setup.system;
    this.#setup = setup;
    this.#pool = pool;
  }

  /** How many connections are used and idle, and how many callers wait. */
  get stats(): PoolStats {
    return this.#pool.stats;
  }

  /**
   * Commits when `work` returns, and rolls back if it throws. Only statements of `tx` take part.
   *
   * They run in the order of their start. Transactions do not nest, but `tx.script()` can set savepoints or
   * an isolation level.
   */
  async transaction<T>(work: (tx: Queries<Name>) => T | Promise<T>): Promise<T> {
    if (typeof work !== "function") throw invalidArgument("transaction() takes a function");
    const connection = await this.#pool.acquire();
    const session = new TransactionSession(connection);
    try {
      await connection.begin();
      const result = await work(new Queries(this.#setup, session));
      await session.end();
      await session.commit();
      return result;
    } finally {
      await session.end();
      // This rolls back what has not been committed.
      await this.#pool.release(connection);
    }
  }

  /** Resolves if the database answers. Interceptors do not see it. */
  ping(): Promise<void> {
    return new PooledSession(this.#pool).use((connection) => connection.ping());
  }

  /** Refuses new work, gives what has been started `graceMs` (default: 10 s), and closes all connections. */
  async close(options?: { graceMs?: number }): Promise<void> {
    const { graceMs } = readOptions("close", options, { graceMs: option.delay(10_000, 0) });
    await this.#pool.close(graceMs);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** A client for one database. It connects when the first statement runs. */
export function createDatabase<Name extends string = string>(
  options?: DatabaseOptions<Name>,
): Database<Name> {
  const { driver = sqlite(), statements, pool, interceptors } = readOptions("db", options, rules);
  const parse = cached((text) => refuseMixed(driver.parse(text)));
  const checked = ([name, text]: [string, unknown]): [string, string] => {
    const owner = `db.statements.${name}`;
    if (typeof text !== "string" || text.trim() === "")
      throw invalidOption(owner, "must be a statement's text");
    try {
      parse(text.trim());
    } catch (error) {
      throw invalidOption(owner, `cannot be used. ${(error as Error).message}`);
    }
    return [name, text.trim()];
  };
  const setup = {
    system: driver.system,
    statements: new Map(Object.entries(statements).map(checked)),
    interceptors: [...interceptors],
    parse,
  };
  return new Database(setup, new Pool(driver, pool));
}

import { mkdirSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type Sqlite from "better-sqlite3";
import { MartletError } from "../../../index.js";
import { option, readOptions, requirePeer } from "../../../spi.js";
import type { Driver } from "../driver.js";
import { parseSqlite } from "../sql/dialects.js";
import { Turns } from "../turns.js";
import { SqliteConnection } from "./connection.js";
import { Handle } from "./handle.js";

/** What `sqlite` takes. */
export interface SqliteOptions {
  /** It is created if it is missing, with its folder. Default: `":memory:"`, which keeps nothing. */
  file?: string;
  /** How long a statement waits for the one who is writing. Default: 5 s. */
  busyMs?: number;
  /** SQL for each new connection, such as `PRAGMA` or `ATTACH`. Default: none. */
  onOpen?: string;
}

const MEMORY = ":memory:";
const rules = {
  file: option.string(MEMORY),
  busyMs: option.delay(5000, 1),
  onOpen: option.string(""),
};

/**
 * The embedded database. Needs `better-sqlite3`.
 *
 * A file has a write-ahead log that is synced at each commit, and foreign keys are enforced. Writers and
 * transactions take turns, while readers wait only in a database in memory. A wait for another process blocks
 * the main thread. A write in a stream's own transaction, or anywhere in memory, first reads all of the
 * stream's remaining rows.
 *
 * A boolean is stored as 0 or 1, and a `Date` as ISO text. Arrays, objects and `NaN` are refused.
 */
export function sqlite(options?: SqliteOptions): Driver {
  const { file, busyMs, onOpen } = readOptions("sqlite", options, rules);
  const Database = requirePeer<typeof Sqlite>("better-sqlite3", "sqlite()", "12");
  const path = resolve(file);
  // It outlives the connections, which the pool closes when they are idle.
  const memory = file === MEMORY ? new Handle(new Database(MEMORY).exec(onOpen)) : undefined;
  const shared = { writer: new Turns(1), busyMs, isInMemory: memory !== undefined };
  const driver: Driver<string> = {
    system: "sqlite",
    parse: parseSqlite,
    connect: async () => new SqliteConnection(memory ?? openFile(Database, path, busyMs, onOpen), shared),
    close: async () => memory?.close(),
  };
  return driver;
}

function openFile(Database: typeof Sqlite, path: string, busyMs: number, onOpen: string): Handle {
  let db: Sqlite.Database | undefined;
  try {
    mkdirSync(dirname(path), { recursive: true });
    db = new Database(path, { timeout: busyMs });
    // With a write-ahead log, readers and the writer do not wait for each other.
    db.pragma("journal_mode = WAL");
    // better-sqlite3 is built to sync such a log less often, which can lose commits when the power fails.
    db.pragma("synchronous = FULL");
    return new Handle(db.exec(onOpen));
  } catch (cause) {
    db?.close();
    throw new MartletError("ERR_DB_OPEN", `Cannot open ${path}: ${(cause as Error).message}`, { cause });
  }
}

import { invalidOption } from "../../spi.js";
import type { Config, ConfigValue } from "../config/index.js";
import { createDatabase, type Database, type DatabaseOptions } from "./database.js";
import type { Driver } from "./driver.js";
import { mongodb } from "./mongodb/driver.js";
import { postgres } from "./postgres/driver.js";
import { sqlite } from "./sqlite/driver.js";

const OWN_KEYS = ["statements", "pool"];
const SERVER_KEYS = ["url", "user", "password", "connectTimeoutMs", "client"];
const SQLITE_KEYS = ["file", "busyMs", "onOpen"];
const POOL_KEYS = ["maxConnections", "maxWaiting", "waitMs", "idleMs"];

/**
 * The database that a part of the configuration describes: `statements`, `pool`, and the options of a driver.
 * The scheme of `url` chooses the driver; without a `url` it is SQLite. `options` add what only code can give.
 *
 * For SQLite, `file` is required, and may be `":memory:"`. Nested `statements` are named by their path, as in
 * `db.named("people.find")`.
 */
export function configuredDatabase(config: Config, options: DatabaseOptions = {}): Database {
  return createDatabase({
    ...options,
    driver: options.driver ?? driverOf(config),
    pool: { ...read(config.at("pool"), POOL_KEYS), ...options.pool },
    statements: { ...Object.fromEntries(flatten(config.value("statements", {}))), ...options.statements },
  });
}

function driverOf(config: Config): Driver {
  const url = config.string("url", undefined);
  if (url === undefined) {
    // Falling back to memory would let a mistyped key lose all data at the next restart.
    return sqlite({ ...read(config, SQLITE_KEYS, OWN_KEYS), file: config.string("file") });
  }
  // A URL from the environment may stand over a file that is configured for development.
  const others = [...OWN_KEYS, ...SQLITE_KEYS];
  if (url.startsWith("mongodb")) return mongodb({ ...read(config, SERVER_KEYS, others), url });
  if (url.startsWith("postgres"))
    return postgres({ ...read(config, [...SERVER_KEYS, "statementTimeoutMs"], others), url });
  throw invalidOption(
    nameOf(config, "url"),
    'must begin with postgres:// or mongodb://. For SQLite, set "file"',
  );
}

/** Asks for each key by name, which in a variable may be several words. Other variables may be another program's. */
function read(config: Config, keys: readonly string[], others: readonly string[] = []): object {
  const known = [...keys, ...others];
  const unknown = config.keys().find((key) => !known.includes(key) && !config.origin(key)?.variable);
  if (unknown !== undefined)
    throw invalidOption(nameOf(config, unknown), `is unknown. Known options: ${known.join(", ")}`);
  return Object.fromEntries(keys.map((key) => [key, valueAt(config, key)]));
}

function valueAt(config: Config, key: string): unknown {
  if (key.endsWith("Ms")) return config.duration(key, undefined);
  if (key.startsWith("max")) return config.number(key, undefined);
  return key === "client" ? config.value(key, undefined) : config.string(key, undefined);
}

function nameOf(config: Config, key: string): string {
  return config.key === "" ? key : `${config.key}.${key}`;
}

/** Statements may stand in groups, which gives them names like `people.find`. */
function flatten(value: ConfigValue, path: readonly string[] = []): [string, string][] {
  if (typeof value !== "object" || Array.isArray(value)) return [[path.join("."), value as string]];
  return Object.entries(value).flatMap(([name, child]) => flatten(child, [...path, name]));
}

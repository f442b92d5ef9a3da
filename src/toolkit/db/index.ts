// `martlet/db`: statements with bound parameters, transactions and a pool, for SQLite, PostgreSQL and MongoDB.

export { configuredDatabase } from "./configured.js";
export { createDatabase, type Database, type DatabaseOptions } from "./database.js";
export type { Connection, Cursor, Driver, Outcome, Parsed, Row } from "./driver.js";
export type { DbCall, DbInterceptor } from "./interceptor.js";
export { type MongodbOptions, mongodb } from "./mongodb/driver.js";
export {
  type DbHealthOptions,
  type DbTracingOptions,
  dbHealthCheck,
  dbMetrics,
  dbTracing,
} from "./observe.js";
export type { Params } from "./parameters.js";
export type { PoolOptions, PoolStats } from "./pool.js";
export { type PostgresOptions, postgres } from "./postgres/driver.js";
export type { Queries } from "./queries.js";
export { type SqliteOptions, sqlite } from "./sqlite/driver.js";
export type { Statement } from "./statement.js";

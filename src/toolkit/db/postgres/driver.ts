import type Pg from "pg";
import { option, readOptions, requirePeer } from "../../../spi.js";
import type { Driver } from "../driver.js";
import { ignore, invalidStatement } from "../errors.js";
import { type DbServerOptions, serverRules } from "../server-options.js";
import { parsePostgres } from "../sql/dialects.js";
import { outlinePostgres } from "../sql/outline.js";
import { withCredentials, withJoinedTls } from "./config.js";
import { PostgresConnection } from "./connection.js";
import { setParsers } from "./values.js";

/** What `postgres` takes. */
export interface PostgresOptions extends DbServerOptions {
  /** The server cancels a statement that takes longer. Default: the server's own setting. */
  statementTimeoutMs?: number;
}

const PROTOCOL_VIOLATION = "08P01";

const rules = {
  ...serverRules(["postgres", "postgresql"]),
  statementTimeoutMs: option.delay(undefined, 1),
};

/**
 * PostgreSQL. Needs `pg`.
 *
 * - A stream is a cursor, so its statement must be a `SELECT` or `VALUES`. `COPY` with `STDIN` or `STDOUT` is
 *   refused.
 * - An array is sent as JSON where the statement expects that. Asking for the types costs a round trip.
 * - A `date` is read as midnight in UTC, and such a `Date` is written as that day. Any other `Date` gives its
 *   local day, and a `timestamp` is local time.
 * - The `ssl` of the option `client` is joined with the URL's TLS parameters, but `sslmode=disable` and
 *   `no-verify` win.
 * - Behind PgBouncer, `statementTimeoutMs` is set in each transaction, and a lone query gets a transaction
 *   for it. Outside one, scripts and commands such as `VACUUM` have no timeout there.
 */
export function postgres(options: PostgresOptions): Driver {
  const { url, user, password, connectTimeoutMs, statementTimeoutMs, client } = readOptions(
    "postgres",
    options,
    rules,
  );
  const pg = requirePeer<typeof Pg>("pg", "postgres()", "8");
  const config = {
    connectionString: withCredentials(url, { user, password }),
    connectionTimeoutMillis: connectTimeoutMs,
    statement_timeout: statementTimeoutMs,
    keepAlive: true,
    ...client,
  };
  const timeoutMs = Number(config.statement_timeout);
  const driver: Driver<string> = {
    system: "postgresql",
    parse: (text) => parsePostgres(refuseCopy(text)),
    connect: () =>
      open().catch((error) => {
        if (!isTimeoutRefused(error)) throw error;
        config.statement_timeout = undefined;
        return open();
      }),
  };
  return driver;

  async function open(): Promise<PostgresConnection> {
    const session = new pg.Client(withJoinedTls(pg, config));
    const connection = new PostgresConnection(session);
    if (!("types" in client)) setParsers(session);
    try {
      await session.connect();
      if (timeoutMs) await connection.ensureTimeout(timeoutMs);
      return connection;
    } catch (error) {
      connection.close().catch(ignore);
      throw error;
    }
  }
}

/** PgBouncer passes only a few start-up parameters on, and refuses the others unless it is told to drop them. */
function isTimeoutRefused({ code, message }: Pg.DatabaseError): boolean {
  return code === PROTOCOL_VIOLATION && message.includes("statement_timeout");
}

/** The server would wait for data that never comes, or send data that nobody gets. */
function refuseCopy(text: string): string {
  if (!/^[\s;]*copy\b.*\b(?:from|to)\s+std(?:in|out)\b/is.test(outlinePostgres(text))) return text;
  throw invalidStatement("COPY with STDIN or STDOUT is not supported. Use INSERT, or stream() a SELECT");
}

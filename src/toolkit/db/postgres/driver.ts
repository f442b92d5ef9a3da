import type Pg from "pg";
import { option, readOptions, requirePeer } from "../../../spi.js";
import type { Driver } from "../driver.js";
import { ignore } from "../errors.js";
import { type DbServerOptions, serverRules } from "../server-options.js";
import { parsePostgres } from "../sql/dialects.js";
import { narrow } from "../sql/integers.js";
import { PostgresConnection } from "./connection.js";

/** What `postgres` takes. */
export interface PostgresOptions extends DbServerOptions {
  /** The server cancels a statement that takes longer. Default: the server's own setting. */
  statementTimeoutMs?: number;
}

const rules = {
  ...serverRules(["postgres", "postgresql"]),
  statementTimeoutMs: option.delay(undefined, 1),
};

/** PostgreSQL. Needs `pg`. */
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
  const driver: Driver<string> = {
    system: "postgresql",
    parse: parsePostgres,
    async connect() {
      const session = new pg.Client(config);
      const connection = new PostgresConnection(session);
      // pg gives a bigint as a string, and so every count(*).
      if (!("types" in client)) session.setTypeParser(pg.types.builtins.INT8, (text) => narrow(BigInt(text)));
      await session.connect().catch((error) => {
        connection.close().catch(ignore);
        throw error;
      });
      return connection;
    },
  };
  return driver;
}

/** pg lets a URL override its other options, even with the parts that the URL leaves out. */
function withCredentials(url: string, credentials: Record<string, string | undefined>): string {
  const given = Object.entries(credentials).filter(
    (entry): entry is [string, string] => entry[1] !== undefined,
  );
  return given.length === 0 ? url : `${url}${url.includes("?") ? "&" : "?"}${new URLSearchParams(given)}`;
}

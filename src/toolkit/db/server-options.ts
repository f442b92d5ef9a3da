import { invalidOption, type OptionRules, option } from "../../spi.js";

/** How a database server is reached. */
export interface DbServerOptions {
  /** A connection URL, with the name of the database. */
  url: string;
  /** In place of the URL's. Default: none. */
  user?: string;
  /** In place of the URL's, and without its escaping. Default: none. */
  password?: string;
  /** How long connecting may take. Default: 10 s. */
  connectTimeoutMs?: number;
  /** Passed on to the client of `pg` or `mongodb`, for such things as certificates. Default: none. */
  client?: object;
}

type Settled = DbServerOptions & Required<Pick<DbServerOptions, "connectTimeoutMs" | "client">>;

/** Unlike the usual rules, these do not show a wrong URL or password in their message. */
export function serverRules(schemes: readonly string[]): OptionRules<Settled> {
  return {
    url(value, name) {
      if (typeof value === "string" && schemes.some((scheme) => value.startsWith(`${scheme}://`)))
        return value;
      throw invalidOption(name, `must be a URL that begins with ${schemes.join(":// or ")}://`);
    },
    user: option.string(undefined),
    password(value, name) {
      if (value === undefined || typeof value === "string") return value;
      throw invalidOption(name, "must be a string");
    },
    connectTimeoutMs: option.delay(10_000, 1),
    client: option.custom<object>({}, "an object", (value) => typeof value === "object"),
  };
}

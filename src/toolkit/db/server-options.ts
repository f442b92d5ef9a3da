import { invalidOption, type OptionRules, option } from "../../spi.js";

/** How a database server is reached. */
export interface ServerOptions {
  /** A connection URL, with the name of the database. */
  url: string;
  /** In place of the URL's. Default: none. */
  user?: string;
  /** In place of the URL's, and without its escaping. Default: none. */
  password?: string;
  /** How long connecting may take. Default: 10 s. */
  connectMs?: number;
  /** Passed on to the client of `pg` or `mongodb`, for such things as certificates. Default: none. */
  client?: object;
}

type Settled = ServerOptions & Required<Pick<ServerOptions, "connectMs" | "client">>;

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
    connectMs: option.delay(10_000, 1),
    client: option.custom<object>({}, "an object", (value) => typeof value === "object"),
  };
}

import type Pg from "pg";

/** pg lets a URL override its other options, even with the parts that the URL leaves out. */
export function withCredentials(url: string, credentials: Record<string, string | undefined>): string {
  const given = Object.entries(credentials).filter(
    (entry): entry is [string, string] => entry[1] !== undefined,
  );
  return given.length === 0 ? url : `${url}${url.includes("?") ? "&" : "?"}${new URLSearchParams(given)}`;
}

/** Any TLS parameter in the URL makes pg drop the whole `ssl` option, with its CA. This joins the two. */
export function withJoinedTls(pg: typeof Pg, config: Pg.ClientConfig): Pg.ClientConfig {
  const { connectionString = "", ssl: given } = config;
  if (typeof given !== "object" || given === null) return config;
  const [address, query] = connectionString.split(/\?(.*)/s);
  const parameters = new URLSearchParams(query);
  const names = [...parameters.keys()].filter((name) => name.startsWith("ssl"));
  if (names.length === 0) return config;
  // A client that never connects tells what pg makes of the URL.
  const fromUrl = new pg.Client({ connectionString }).ssl as Pg.ClientConfig["ssl"];
  if (parameters.get("sslmode") === "disable" || parameters.get("ssl") === "0") return config;
  const base = typeof fromUrl === "object" ? fromUrl : {};
  // pg hides `key` from a spread.
  const ssl = { ...base, ...given, key: given.key ?? base.key };
  // As in libpq, `require` verifies once there is a CA.
  if (given.ca !== undefined && parameters.get("sslmode") !== "no-verify")
    ssl.rejectUnauthorized = given.rejectUnauthorized ?? true;
  const negotiation = parameters.get("sslnegotiation");
  for (const name of names) parameters.delete(name);
  return {
    ...config,
    ...(negotiation !== null && { sslnegotiation: negotiation as "direct" }),
    connectionString: `${address}?${parameters}`,
    ssl,
  };
}

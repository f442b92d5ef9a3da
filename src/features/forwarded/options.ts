import { invalidOption, option, readOptions, TrustedProxies } from "../../spi.js";

const HEADERS = [
  "forwarded",
  "x-forwarded-for",
  "x-forwarded-proto",
  "x-forwarded-host",
  "x-forwarded-port",
  "x-forwarded-prefix",
] as const;

/** A header in which a proxy tells of the original request. */
export type ForwardedHeader = (typeof HEADERS)[number];

/** The options of `forwarded`. */
export interface ForwardedOptions {
  /** The proxies: IP addresses, ranges such as `"10.0.0.0/8"`, or `"unix"` for the peers of a Unix socket. */
  trustedAddresses: readonly string[];
  /**
   * The headers that the proxies set. List no others: a proxy passes them on as the client wrote them.
   * Default: `["x-forwarded-for", "x-forwarded-proto"]`.
   */
  headers?: readonly ForwardedHeader[];
}

export interface Settings {
  readonly trustedAddresses: TrustedProxies;
  readonly headers: readonly ForwardedHeader[];
}

export function readSettings(options: ForwardedOptions): Settings {
  const settings = readOptions<Settings>("forwarded", options, {
    trustedAddresses: (addresses, name) => new TrustedProxies(addresses, name),
    headers: option.custom<readonly ForwardedHeader[]>(
      ["x-forwarded-for", "x-forwarded-proto"],
      `an array of some of "${HEADERS.join('", "')}"`,
      (list) => Array.isArray(list) && list.length > 0 && list.every((name) => HEADERS.includes(name)),
    ),
  });
  if (settings.headers.includes("forwarded") && settings.headers.length > 1) {
    throw invalidOption("forwarded.headers", 'must be "forwarded" alone, or only X-Forwarded headers');
  }
  return settings;
}

import type { Limits, Timeouts } from "./http/limits.js";
import { defaultLogger, type Logger } from "./http/logger.js";
import { type Http1Options, http1Rules } from "./http1/options.js";
import { http1Selector } from "./http1/selector.js";
import { Router } from "./routing/router.js";
import { Server } from "./server/server.js";
import { readTlsOptions, type TlsOptions } from "./server/tls-options.js";
import { invalidOption, type OptionRule, option, readOptions } from "./spi/options.js";
import type { Protocol } from "./spi/protocol.js";
import { limitRules, timeoutRules } from "./spi/settings.js";

/** What `createServer` takes. An unknown or out-of-range option throws, and names itself. */
export interface ServerOptions {
  /** With 0, the default, the system picks one; `server.port` tells which. */
  port?: number;
  /** Default: `127.0.0.1`, this machine alone. `0.0.0.0` or `::` listens on every interface. */
  host?: string;
  /** A Unix socket, in place of `host` and `port`. */
  path?: string;
  /** Serves TLS. ALPN offers what the protocols name. Default: cleartext. */
  tls?: TlsOptions;
  /** Default: one without routes, which answers 404. */
  router?: Router;
  /** Protocols beside HTTP/1.1. Their selectors are asked in this order. */
  protocols?: readonly Protocol[];
  /** Options for HTTP/1.1, or `false` to turn it off. */
  http1?: Partial<Http1Options> | boolean;
  limits?: Partial<Limits>;
  timeouts?: Partial<Timeouts>;
  /** Default: errors and warnings go to standard error. */
  logger?: Logger;
  /**
   * Whether cleartext connections may use Node's private socket API, which is faster and smaller, on the
   * Node majors where that is tested. With false, only public API is used. Default: true.
   */
  fastTransport?: boolean;
}

const http1Rule: OptionRule<Http1Options | undefined> = (value, name) =>
  value === false ? undefined : readOptions(name, value === true ? {} : value, http1Rules);

function isProtocol({ selectors, upgraders }: Protocol): boolean {
  return (
    (selectors !== undefined || upgraders !== undefined) &&
    (selectors ?? []).every(
      (selector) => typeof selector.match === "function" && typeof selector.connect === "function",
    ) &&
    (upgraders ?? []).every(
      (upgrader) => typeof upgrader.token === "string" && typeof upgrader.upgrade === "function",
    )
  );
}

const rules = {
  port: option.integer(0, 0, 65_535),
  host: option.string("127.0.0.1"),
  path: option.string(undefined),
  tls: (value: unknown, name: string) => (value === undefined ? undefined : readTlsOptions(value, name)),
  router: option.custom<Router, undefined>(undefined, "a Router", (value) => value instanceof Router),
  protocols: option.custom<readonly Protocol[]>(
    [],
    "an array of protocols, each with selectors or upgraders, such as [http2()]",
    (value) => Array.isArray(value) && value.every((protocol) => protocol && isProtocol(protocol)),
  ),
  http1: http1Rule,
  limits: option.group(limitRules),
  timeouts: option.group(timeoutRules),
  logger: option.custom<Logger>(
    defaultLogger,
    "an object with the methods error, warn, info and debug",
    (value) =>
      [value.error, value.warn, value.info, value.debug].every((method) => typeof method === "function"),
  ),
  fastTransport: option.boolean(true),
};

/** Makes a server. Nothing listens until `start`. */
export function createServer(options: ServerOptions = {}): Server {
  const { router = new Router(), protocols, http1, logger, ...rest } = readOptions("", options, rules);
  const selectors = protocols.flatMap((protocol) => protocol.selectors ?? []);
  if (http1 !== undefined) selectors.push(http1Selector(http1));
  if (selectors.length === 0) throw invalidOption("protocols", "must have a selector when http1 is off");
  const upgraders = protocols.flatMap((protocol) => protocol.upgraders ?? []);
  return new Server({ ...rest, name: "default", router, selectors, upgraders }, logger);
}

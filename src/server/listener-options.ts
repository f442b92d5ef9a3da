import { Buffer } from "node:buffer";
import { Server as NetServer } from "node:net";
import { type Http1Options, http1Rules } from "../http1/server/options.js";
import { invalidOption, option, switchRule } from "../options/rules.js";
import type { Router } from "../routing/router.js";
import { routerRule } from "../routing/router-rule.js";
import type { Protocol } from "../spi/protocol.js";
import { readTlsOptions, type TlsOptions } from "../transport/tls/options.js";
import {
  type ListenerLimits,
  type ListenerTimeouts,
  listenerLimitRules,
  listenerTimeoutRules,
} from "./listener-limits.js";
import { type ProxyProtocolOptions, readProxyProtocol } from "./trusted-proxies.js";

/** What one listener takes. A named listener inherits none of these from the default one. */
export interface ListenerOptions {
  /** With 0, the default, the system picks one; `server.port` tells which. */
  port?: number;
  /** Default: `127.0.0.1`, this machine alone. `0.0.0.0` or `::` listens on every interface. */
  host?: string;
  /**
   * Whether the host `::` leaves IPv4 to others. Default: false.
   *
   * Without it, IPv4 clients appear as `::ffff:192.0.2.1`.
   */
  ipv6Only?: boolean;
  /**
   * A Unix socket, in place of `host` and `port`. A socket file that nobody listens on is replaced.
   *
   * A socket that answers, or any other file, gives `EADDRINUSE`.
   */
  path?: string;
  /** The descriptor of a socket that is already bound, in place of `host` and `port`: 3 under systemd. */
  fd?: number;
  /** A `net.Server` to take over, in place of `host` and `port`. Its owner calls `listen`; a stop closes it. */
  netServer?: NetServer;
  /** Lets several processes listen on the port, and has the system spread the connections. Default: false. */
  reusePort?: boolean;
  /** How many connections may wait to be accepted. Linux caps it at `net.core.somaxconn`. Default: 4096. */
  backlog?: number;
  /** The silence, of a second or more, after which TCP probes whether a peer still exists. Default: no probes. */
  tcpKeepAliveMs?: number;
  /** Serves TLS. ALPN offers what the protocols name. Default: cleartext. */
  tls?: TlsOptions;
  /** Takes the client's address from a PROXY header, ahead of TLS. Default: off. */
  proxyProtocol?: ProxyProtocolOptions | false;
  /** Default: one without routes, which answers 404. */
  router?: Router;
  /** Protocols beside HTTP/1.1. Their selectors are asked in this order. */
  protocols?: readonly Protocol[];
  /** Options for HTTP/1.1, or `false` to turn it off. */
  http1?: Partial<Http1Options> | boolean;
  /** Sizes and counts past which a peer is refused. */
  limits?: Partial<ListenerLimits>;
  /** How long a peer may keep the server waiting. */
  timeouts?: Partial<ListenerTimeouts>;
}

/** What `sockaddr_un` holds. Node would cut a longer path short, and listen somewhere else. */
const MAX_PATH_BYTES = process.platform === "win32" ? 256 : process.platform === "linux" ? 107 : 103;

export function isProtocol(value: unknown): value is Protocol {
  const { selectors, upgraders } = (value ?? {}) as Protocol;
  const hasAll = (list: unknown, types: Record<string, string>): boolean =>
    list === undefined ||
    (Array.isArray(list) &&
      list.every((item) => Object.entries(types).every(([key, type]) => typeof item?.[key] === type)));
  return (
    (selectors ?? upgraders) !== undefined &&
    hasAll(selectors, { name: "string", match: "function", connect: "function" }) &&
    hasAll(upgraders, { token: "string", upgrade: "function" })
  );
}

const protocolsRule = option.custom<readonly Protocol[]>(
  [],
  "an array of protocols such as [http2()], each with selectors (name, match, connect) or upgraders (token, upgrade)",
  (value) => Array.isArray(value) && value.every(isProtocol),
);

function readProtocols(value: unknown, name: string): readonly Protocol[] {
  if (
    Array.isArray(value) &&
    value.some((item) => item?.routes !== undefined || item?.topics !== undefined)
  ) {
    throw invalidOption(
      name,
      "has gRPC or WebSocket, which are routes; use router.use(grpc()) with protocols: [http2()], or router.get(path, webSocket(listener))",
    );
  }
  return protocolsRule(value, name);
}

export const listenerRules = {
  port: option.integer(0, 0, 65_535),
  host: option.string("127.0.0.1"),
  ipv6Only: option.boolean(false),
  path: option.custom<string, undefined>(
    undefined,
    `a path of 1 to ${MAX_PATH_BYTES} bytes`,
    (path) => typeof path === "string" && path !== "" && Buffer.byteLength(path) <= MAX_PATH_BYTES,
  ),
  fd: option.integer(undefined, 0, 2 ** 31 - 1),
  netServer: option.custom<NetServer, undefined>(
    undefined,
    "a net.Server with allowHalfOpen",
    (server) => server instanceof NetServer && "allowHalfOpen" in server && server.allowHalfOpen === true,
  ),
  reusePort: option.boolean(false),
  backlog: option.integer(4096, 1, 2 ** 31 - 1),
  // Linux refuses more seconds than this.
  tcpKeepAliveMs: option.integer(0, 1000, 32_767_000),
  tls: (value: unknown, name: string) => (value === undefined ? undefined : readTlsOptions(value, name)),
  proxyProtocol: readProxyProtocol,
  router: routerRule,
  protocols: readProtocols,
  http1: switchRule(true, http1Rules),
  limits: option.group(listenerLimitRules),
  timeouts: option.group(listenerTimeoutRules),
};

/** A listener's options after `listenerRules`. */
export type CheckedListenerOptions = {
  readonly [Name in keyof typeof listenerRules]: ReturnType<(typeof listenerRules)[Name]>;
};

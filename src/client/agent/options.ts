import type { ClientSessionOptions } from "../../http2/client/connection.js";
import { sessionRules } from "../../http2/options.js";
import type { Logger } from "../../logging/logger.js";
import { loggerRule } from "../../logging/logger-rule.js";
import { type OptionRules, option } from "../../options/rules.js";
import type { Ledger } from "../../transport/ledger/ledger.js";
import { limitRules } from "../../transport/settings.js";
import type { ClientTlsOptions } from "../../transport/tls/options.js";
import { forwardProxyRule, type ProxyChoice } from "../forward-proxy/choice.js";
import { dialRules } from "../options.js";
import type { RequestObserver } from "./observer.js";

/** How long an agent waits. */
export interface AgentTimeouts {
  /** For a connection: TCP and TLS together, and again for an HTTP/2 server's SETTINGS. Default: 10 s. */
  readonly connectMs: number;
  /** For a request's turn on a connection, connecting included. 0 is for ever. Default: 30 s. */
  readonly queueMs: number;
  /** For the response's head, from the end of the request. 0 is for ever. Default: 60 s. */
  readonly headMs: number;
  /** For progress in either body, and for somebody to begin reading the response's. 0 is for ever. Default: 60 s. */
  readonly stallMs: number;
  /**
   * How long an idle HTTP/1.1 connection is kept, unless the server's `Keep-Alive` says less. It should be
   * shorter than the server keeps it. Default: 4 s.
   */
  readonly idleMs: number;
  /** The same for HTTP/2, whose servers announce their close. 0 is for ever. Default: 60 s. */
  readonly http2IdleMs: number;
}

/** Sizes past which a response is refused. */
export interface AgentLimits {
  /** The header block, and the trailer block. Default: 32 KiB. */
  readonly maxHeaderBytes: number;
  /** Fields in a header or trailer block of HTTP/1.1. Default: 256. */
  readonly maxHeaderCount: number;
  /** A body that is read whole, and one item of a streamed body, after decompression. Default: 16 MiB. */
  readonly maxBufferedBodyBytes: number;
  /** Any body, before and after decompression. Default: `Infinity`. */
  readonly maxBodyBytes: number;
}

/** When requests go over HTTP/2. `"auto"`: if TLS settles on it by ALPN. `"always"`: in cleartext too. */
export type Http2Mode = "auto" | "always" | "never";

/** The options of `createAgent`. */
export interface AgentOptions {
  /** When requests go over HTTP/2. Upgrades never do. Default: `"auto"`. */
  http2?: Http2Mode;
  /** Node's TLS options for `https:` URLs, such as `ca`; with `key` and `cert`, mutual TLS. */
  tls?: ClientTlsOptions;
  /** A Unix socket to which all requests go, whatever host their URLs name. */
  socketPath?: string;
  /**
   * An HTTP proxy to tunnel through: its URL, or `"environment"` for `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`.
   * Default: none, whatever the environment says.
   */
  forwardProxy?: string | URL;
  /** Connections to one origin, not counting those that have switched protocols. Default: 256. */
  maxConnections?: number;
  /** Requests that wait for a connection to one origin; more fail with `ERR_QUEUE_FULL`. Default: 10,000. */
  maxQueuedRequests?: number;
  /** How long the agent waits. */
  timeouts?: Partial<AgentTimeouts>;
  /** Sizes past which a response is refused. */
  limits?: Partial<AgentLimits>;
  /** Windows and keep-alive pings of HTTP/2 connections. Here, the default of `maxOverheadFrames` is 10,000. */
  http2Session?: Partial<Omit<ClientSessionOptions, "maxHeaderListBytes">>;
  /** Functions that are told of each request, such as `agentObserver` of `metrics()` and `tracing()`. Default: none. */
  observers?: readonly RequestObserver[];
  /**
   * Gives the budget of the server that the agent works for, `req.connection.ledger`. Connections and bodies that
   * wait are charged to it, a response's until it is read or cancelled. Default: none.
   */
  ledger?: () => Ledger | undefined;
  /** As the server's option of this name. Default: true. */
  fastTransport?: boolean;
  /** Default: errors and warnings go to standard error. */
  logger?: Logger;
}

type Unset = "tls" | "socketPath" | "ledger";
type Parsed = {
  forwardProxy: ProxyChoice | undefined;
  timeouts: AgentTimeouts;
  limits: AgentLimits;
  http2Session: Omit<ClientSessionOptions, "maxHeaderListBytes">;
};

/** `AgentOptions` with their defaults. */
export type AgentSettings = Required<Omit<AgentOptions, Unset | keyof Parsed>> &
  Pick<AgentOptions, Unset> &
  Parsed;

export const agentRules: OptionRules<AgentSettings> = {
  http2: option.oneOf("auto", "always", "never"),
  tls: dialRules.tls,
  socketPath: option.string(undefined),
  forwardProxy: forwardProxyRule,
  maxConnections: option.integer(256, 1),
  maxQueuedRequests: option.integer(10_000, 0),
  timeouts: option.group<AgentTimeouts>({
    connectMs: option.delay(10_000, 1),
    queueMs: option.integer(30_000, 0),
    headMs: option.integer(60_000, 0),
    stallMs: option.integer(60_000, 0),
    idleMs: option.integer(4000, 1),
    http2IdleMs: option.integer(60_000, 0),
  }),
  limits: option.group<AgentLimits>({
    maxHeaderBytes: limitRules.maxHeaderBytes,
    maxHeaderCount: option.integer(256, 1),
    maxBufferedBodyBytes: limitRules.maxBufferedBodyBytes,
    maxBodyBytes: limitRules.maxBodyBytes,
  }),
  http2Session: option.group<Parsed["http2Session"]>({
    ...sessionRules,
    // Answers that cross the cancellation of their request count too, and thousands may be cancelled at once.
    maxOverheadFrames: option.integer(10_000, 10),
  }),
  observers: option.custom<readonly RequestObserver[]>(
    [],
    "an array of functions",
    (list) => Array.isArray(list) && list.every((observer) => typeof observer === "function"),
  ),
  ledger: option.callback<AgentOptions["ledger"]>(undefined),
  fastTransport: option.boolean(true),
  logger: loggerRule,
};

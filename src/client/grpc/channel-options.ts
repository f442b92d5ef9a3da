import { DEFAULT_MAX_MESSAGE_BYTES } from "../../grpc/framing.js";
import type { MetadataInit } from "../../grpc/metadata.js";
import type { Method } from "../../grpc/method.js";
import { isAuthority } from "../../http/fields/syntax.js";
import type { ClientSessionOptions } from "../../http2/client/connection.js";
import { sessionRules } from "../../http2/options.js";
import { MAX_TIMER_MS, type OptionRules, option } from "../../options/rules.js";
import type { ClientTlsOptions } from "../../transport/tls/options.js";
import { forwardProxyRule, type ProxyChoice } from "../forward-proxy/choice.js";
import { dialRules } from "../options.js";
import { type ServiceConfig, ServicePolicy } from "./service-config.js";

/** Gives the metadata that authenticates a call. It is asked for every call and retry, so it should cache its token. */
export type CallCredentials = (method: Method) => MetadataInit | Promise<MetadataInit>;

/** The options of `createChannel`. */
export interface ChannelOptions {
  /** What the calls speak. `"connect"` and `"grpc-web"` also get through proxies with only HTTP/1.1. Default: `"grpc"`. */
  protocol?: "grpc" | "grpc-web" | "connect";
  /**
   * The version of HTTP that carries the calls. Default: `"auto"`, which is HTTP/2 for gRPC. For Connect and
   * gRPC-Web, it lets ALPN decide under TLS, and is HTTP/1.1 in cleartext.
   */
  httpVersion?: "auto" | "1.1" | "2";
  /** Node's TLS options; with `key` and `cert`, mutual TLS. Default: cleartext, except for `https://`. */
  tls?: ClientTlsOptions;
  /** The `:authority` of calls. If it is a name, the certificate must have it. Default: the address. */
  authority?: string;
  /**
   * An HTTP proxy to tunnel through: its URL, or `"environment"` for `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`.
   * Default: none, whatever the environment says.
   */
  forwardProxy?: string | URL;
  /** Adds metadata to every call. Needs TLS or a Unix socket, unless `allowCleartextCredentials` is set. */
  credentials?: CallCredentials;
  /** Lets `credentials` travel without TLS, as to a proxy on the same host. Default: false. */
  allowCleartextCredentials?: boolean;
  /** The largest response message, also after decompression. Default: 4 MiB. */
  maxMessageBytes?: number;
  /** For each step to a connection: finding addresses, connecting, and the server's SETTINGS. Default: 20 s. */
  connectTimeoutMs?: number;
  /** The wait after a failed attempt to connect. It grows by 1.6 times with each further one. Default: 1 s. */
  initialBackoffMs?: number;
  /** The longest wait between attempts, before a jitter of 20%. Default: 120 s. */
  maxBackoffMs?: number;
  /** Timeouts, wait-for-ready and retries by method, as an object or as JSON. Default: none. */
  serviceConfig?: ServiceConfig | string;
  /** For the requests that all calls keep for a retry. A call that finds no room is sent once. Default: 16 MiB. */
  maxRetryBufferBytes?: number;
  /** A request stream that has sent more than this is not sent again. Default: 256 KiB. */
  maxRetryStreamBytes?: number;
  /**
   * Windows, keep-alive pings and limits of each connection.
   *
   * Here, the default of `maxHeaderListBytes` is 32 KiB, and that of `maxOverheadFrames` is 10,000.
   */
  http2?: Partial<ClientSessionOptions>;
}

type Unset = "tls" | "authority" | "credentials";

/** `ChannelOptions` with their defaults. */
export type ChannelSettings = Required<
  Omit<ChannelOptions, Unset | "http2" | "serviceConfig" | "forwardProxy">
> &
  Pick<ChannelOptions, Unset> & {
    http2: ClientSessionOptions;
    serviceConfig: ServicePolicy;
    forwardProxy: ProxyChoice | undefined;
  };

export const channelRules: OptionRules<ChannelSettings> = {
  ...dialRules,
  protocol: option.oneOf("grpc", "grpc-web", "connect"),
  httpVersion: option.oneOf("auto", "1.1", "2"),
  forwardProxy: forwardProxyRule,
  authority: option.custom<string, undefined>(
    undefined,
    'a host with an optional port, such as "orders.example"',
    (value) => typeof value === "string" && value !== "" && isAuthority(value),
  ),
  credentials: option.custom<CallCredentials, undefined>(
    undefined,
    "a function that gives metadata",
    (value) => typeof value === "function",
  ),
  allowCleartextCredentials: option.boolean(false),
  maxMessageBytes: option.integer(DEFAULT_MAX_MESSAGE_BYTES, 0),
  // Halved, to leave room for the jitter.
  initialBackoffMs: option.integer(1000, 1, MAX_TIMER_MS >> 1),
  maxBackoffMs: option.integer(120_000, 1, MAX_TIMER_MS >> 1),
  serviceConfig: (value, name) => new ServicePolicy(value, name),
  maxRetryBufferBytes: option.integer(16 * 1024 * 1024, 0),
  maxRetryStreamBytes: option.integer(256 * 1024, 0),
  http2: option.group<ClientSessionOptions>({
    ...sessionRules,
    // Answers that cross the cancellation of their call count too, and thousands may be cancelled at once.
    maxOverheadFrames: option.integer(10_000, 10),
    maxHeaderListBytes: option.integer(32 * 1024, 256, 16 * 1024 * 1024),
  }),
};

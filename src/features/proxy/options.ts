import type { AgentOptions, ClientResponse, UpstreamsOptions } from "../../client.js";
import type { HeaderValue, ServerRequest } from "../../index.js";
import { type OptionRule, type OptionRules, option, readOptions } from "../../spi.js";

/** Fields to set, each in place of any that came with the message. `[]` removes one. */
export type HeaderChanges = Readonly<Record<string, HeaderValue>>;

/** The options of `proxy`, beside those of its agent. `maxConnections` is 4,096 by default, for each upstream. */
export interface ProxyOptions extends Omit<AgentOptions, "socketPath" | "ledger">, UpstreamsOptions {
  /** Gives the upstream's path. Both are percent-encoded and without the query, which is kept. */
  rewritePath?: (path: string, req: ServerRequest) => string;
  /** Whether the upstream gets the client's `Host`, or else its own address. Default: true. */
  preserveHost?: boolean;
  /** How the upstream is told of the client: by `X-Forwarded-For`, `-Proto` and `-Host` (default), or `Forwarded`. */
  forwarded?: "x-forwarded" | "forwarded" | "none";
  /** Applied last, so that a client can neither forge nor remove them. */
  requestHeaders?: HeaderChanges | ((req: ServerRequest) => HeaderChanges);
  /** Applied to the upstream's response, and not to the proxy's own errors. */
  responseHeaders?: HeaderChanges | ((response: ClientResponse, req: ServerRequest) => HeaderChanges);
}

type Own = "rewritePath" | "preserveHost" | "forwarded" | "requestHeaders" | "responseHeaders";

export type Settings = Pick<ProxyOptions, Own>;

const changesRule = option.custom<never, undefined>(
  undefined,
  "a plain object of headers, or a function that gives one",
  (value: unknown) =>
    typeof value === "function" || (typeof value === "object" && !(Symbol.iterator in (value as object))),
);
/** The agent checks these. */
const passedOn: OptionRule<never> = (value) => value as never;

const rules: OptionRules<ProxyOptions> = {
  rewritePath: option.callback<Settings["rewritePath"]>(undefined),
  preserveHost: option.boolean(true),
  forwarded: option.oneOf("x-forwarded", "forwarded", "none"),
  requestHeaders: changesRule,
  responseHeaders: changesRule,
  // An event stream holds an HTTP/1.1 connection for as long as it lasts.
  maxConnections: option.integer(4096, 1),
  maxQueuedRequests: passedOn,
  http2: passedOn,
  http2Session: passedOn,
  tls: passedOn,
  timeouts: passedOn,
  limits: passedOn,
  observers: passedOn,
  forwardProxy: passedOn,
  fastTransport: passedOn,
  logger: passedOn,
  initialBackoffMs: passedOn,
  maxBackoffMs: passedOn,
};

/** Checks the options, and sorts them by who uses them. */
export function readSettings(given: unknown): {
  own: Settings;
  agent: AgentOptions;
  upstreams: UpstreamsOptions;
} {
  const {
    rewritePath,
    preserveHost,
    forwarded,
    requestHeaders,
    responseHeaders,
    initialBackoffMs,
    maxBackoffMs,
    ...agent
  } = readOptions("", given, rules);
  return {
    own: { rewritePath, preserveHost, forwarded, requestHeaders, responseHeaders },
    agent,
    upstreams: { initialBackoffMs, maxBackoffMs },
  };
}

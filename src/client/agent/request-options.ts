import type { Codec } from "../../http/body/codec.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import { isToken } from "../../http/fields/syntax.js";
import type { HeaderValue } from "../../http/response/fields.js";
import { type OptionRule, type OptionRules, option, readOptions } from "../../options/rules.js";
import type { Http2Mode } from "./options.js";

/** Header fields: an object, or pairs, as `Headers`, a `Map` and `req.headers` give them. */
export type RequestHeaders =
  Readonly<Record<string, HeaderValue | undefined>> | Iterable<readonly [name: string, value: HeaderValue]>;

/** What `agent.request` takes. An unknown or out-of-range option rejects, and names itself. */
export interface RequestOptions {
  /** Default: `"GET"`. */
  method?: string;
  /** `Host` and `Content-Length` are heeded. Fields that steer the connection are the agent's, and are dropped. */
  headers?: RequestHeaders;
  /**
   * A string, bytes, `URLSearchParams`, `FormData` or a `Blob`; a stream or an iterable of strings and bytes,
   * such as `req.body`; or with `codec`, a value. Bytes must not be changed until the request has ended.
   */
  body?: unknown;
  /** Encodes `body`, and names its `Content-Type`. */
  codec?: Codec<unknown, never>;
  /** Sent behind the body. A function is called when the body has ended. Default: those of a `req.body`. */
  trailers?: RequestHeaders | (() => RequestHeaders);
  /**
   * Cancels the request, and the reading of its response. A function is asked for the signal only once the
   * request has taken about 100 ms, which saves making one for those that are answered sooner.
   */
  signal?: AbortSignal | (() => AbortSignal);
  /** How many redirects to follow. Default: 0, which gives the redirect itself. */
  maxRedirects?: number;
  /** Whether to ask for gzip and Brotli, and to decode a response that has a coding. Default: true. */
  decompress?: boolean;
  /** The protocol to ask for, such as `"websocket"`. If the server switches, the response has a `transport`. */
  upgrade?: string;
  /** Gets each 1xx response, such as 103 Early Hints. */
  onInformational?: (status: number, headers: HeaderView) => void;
  /** In place of the agent's `http2`. */
  http2?: Http2Mode;
  /** In place of the agent's `timeouts.headMs`. */
  headTimeoutMs?: number;
  /** In place of the agent's `timeouts.stallMs`. With 0, a `req.body` that is passed on may rest as well. */
  stallTimeoutMs?: number;
}

const isObject = (value: unknown): boolean => typeof value === "object";
const isFunction = (value: unknown): boolean => typeof value === "function";
const isString = (value: unknown): value is string => typeof value === "string";
const UPGRADE = /^[\w.+-]+(?:\/[\w.+-]+)?$/;

const rules: OptionRules<RequestOptions> = {
  method: option.custom<string>(
    "GET",
    'a method such as "POST"',
    (value) => isString(value) && isToken(value),
  ),
  headers: option.custom<RequestHeaders, undefined>(
    undefined,
    "an object, or pairs of names and values",
    isObject,
  ),
  body: (value) => value,
  codec: option.custom<Codec<unknown, never>, undefined>(
    undefined,
    "a codec that writes, such as json()",
    (codec) => isFunction(codec.encode),
  ),
  trailers: option.custom<RequestOptions["trailers"]>(
    undefined,
    "an object, or a function that gives one",
    (value) => isObject(value) || isFunction(value),
  ),
  signal: option.custom<RequestOptions["signal"]>(
    undefined,
    "an AbortSignal",
    (value) => isFunction(value) || value instanceof AbortSignal,
  ),
  maxRedirects: option.integer(0, 0, 100),
  decompress: option.boolean(true),
  upgrade: option.custom<string, undefined>(
    undefined,
    'a protocol such as "websocket"',
    (value) => isString(value) && UPGRADE.test(value),
  ),
  onInformational: option.callback<RequestOptions["onInformational"]>(undefined),
  http2: option.oneOf("auto", "always", "never"),
  headTimeoutMs: option.integer(undefined, 0),
  stallTimeoutMs: option.integer(undefined, 0),
};
const ruleByName = new Map<string, OptionRule<unknown>>(Object.entries(rules));

/** Throws as `readOptions` does, but looks only at the options that are given, since this runs for each request. */
export function checkRequestOptions(options: RequestOptions): void {
  if (!isObject(options) || options === null) readOptions("", options ?? "", rules);
  for (const name in options) {
    const rule = ruleByName.get(name);
    if (rule === undefined) readOptions("", options, rules);
    else rule(options[name as keyof RequestOptions], name);
  }
}

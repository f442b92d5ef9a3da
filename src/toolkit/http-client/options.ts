import type { Tracing } from "../../features/observe/index.js";
import type { OutboundCredentials, Principal } from "../../features/security/index.js";
import { invalidOption, isToken, type OptionRule, option, readOptions } from "../../spi.js";
import type { Policy } from "../resilience/index.js";

type HeaderFields = Readonly<Record<string, string | undefined>>;
type BaseUrl = string | URL;

/** The call that headers are computed for. */
export interface OutgoingCall {
  /** The name of the client's function. */
  readonly endpoint: string;
  /** Such as `"GET"`. */
  readonly method: string;
  /** The path and the query as they are sent, without the base URL. */
  readonly target: string;
  /** The `caller` among the options of the call. */
  readonly caller: Principal | undefined;
  /** Aborts when the call is cancelled or timed out. */
  readonly signal: AbortSignal;
}

/** What `createHttpClient` takes. */
export interface HttpClientOptions<Substitute = never> {
  /** Where the API is. A function is asked for each attempt, as in `() => discovery.pick("people")`. */
  baseUrl: BaseUrl | (() => BaseUrl | Promise<BaseUrl>);
  /** Sent with each request, but not after a redirect to another origin. Default: none. */
  headers?: HeaderFields;
  /**
   * Gives further headers once for each call, over `headers` and under the call's own. Default: none.
   *
   * Retries repeat them. The function has a `timeoutMs` of its own.
   */
  headersFor?: (call: OutgoingCall) => HeaderFields | undefined | Promise<HeaderFields | undefined>;
  /** For each attempt: until the body has been read, or until the head of a stream or raw response. Default: 30 s. */
  timeoutMs?: number;
  /** Runs around the attempts of each call. Default: none, which is one attempt. */
  policy?: Policy<Substitute>;
  /** Gives the `Authorization` header, unless the call has one. Default: none. */
  credentials?: OutboundCredentials;
  /** Makes a client span for each request, and passes the trace on. Default: none. */
  tracing?: Tracing;
  /**
   * How many redirects an attempt follows. Default: 5.
   *
   * Only `Accept`, `Accept-Language`, `Range`, `User-Agent` and the trace context go along to another origin,
   * and the other headers stay away even after a redirect back. A redirect is a `ResponseError` if it would
   * send the body to another origin, leave TLS, or lead to anything but an HTTP URL without a user. For a
   * `bodyStream` it is an `ERR_NETWORK`, since `fetch` would have to keep the whole stream.
   */
  maxRedirects?: number;
  /** The most that is held of a response, or of one item of a stream, after decompression. Default: 16 MiB. */
  maxResponseBytes?: number;
  /**
   * Default: the global `fetch`.
   *
   * Node's gives up by itself after 300 s without a byte.
   */
  fetch?: (url: string | URL | Request, init?: RequestInit) => Promise<Response>;
}

/** What each call takes besides `params`, `query` and `body`. */
export interface CallOptions {
  /** Over the client's. `undefined` leaves one of those out. */
  headers?: HeaderFields;
  /** Cancels the call, its retries, and the reading of a stream. */
  signal?: AbortSignal | undefined;
  /** In place of the client's. */
  timeoutMs?: number;
  /** On whose behalf the call is made, for `credentials`. */
  caller?: Principal | undefined;
  /** Sees the status and headers of each attempt's response. It must leave the body alone. */
  onResponse?: (response: Response) => void;
}

const anything = (value: unknown): unknown => value;

const withMethod = <T>(method: keyof T, expected: string) =>
  option.custom<T, undefined>(undefined, expected, (value) => typeof value[method] === "function");

/** The error of `Headers` would quote the value, which may be a key. */
export const headersRule: OptionRule<HeaderFields> = (value, name) => {
  const isPlain = (fields: object): boolean => typeof fields === "object" && !(Symbol.iterator in fields);
  const fields = option.custom<HeaderFields>({}, "an object of strings by name", isPlain)(value, name);
  for (const [field, text] of Object.entries(fields)) {
    const isValid = text === undefined || (typeof text === "string" && /^[\t -~\x80-\xff]*$/.test(text));
    if (!isToken(field) || !isValid)
      throw invalidOption(name, `has ${JSON.stringify(field)}, whose name or value no header may have`);
  }
  return Object.fromEntries(Object.entries(fields).map(([field, text]) => [field.toLowerCase(), text]));
};

const clientRules = {
  baseUrl(value: unknown): () => BaseUrl | Promise<BaseUrl> {
    if (typeof value === "function") return value as () => BaseUrl;
    const url = parseBaseUrl(value);
    return () => url;
  },
  headers: headersRule,
  headersFor: option.callback<HttpClientOptions["headersFor"]>(undefined),
  timeoutMs: option.delay(30_000, 1),
  policy: withMethod<Policy<unknown>>("run", "a policy, such as retry()"),
  credentials: withMethod<OutboundCredentials>("headersFor", "what outboundCredentials() gives"),
  tracing: withMethod<Tracing>("wrapFetch", "what tracing() gives"),
  maxRedirects: option.integer(5, 0, 100),
  maxResponseBytes: option.integer(16 * 2 ** 20, 1),
  fetch: option.callback<NonNullable<HttpClientOptions["fetch"]>>((url, init) => fetch(url, init)),
};

const callRules = {
  params: anything,
  query: anything,
  body: anything,
  headers: headersRule,
  signal: option.custom<AbortSignal, undefined>(
    undefined,
    "an AbortSignal",
    (value) => value instanceof AbortSignal,
  ),
  timeoutMs: option.delay(undefined, 1),
  caller: option.custom<Principal, undefined>(undefined, "a principal", (value) => typeof value === "object"),
  onResponse: option.callback<CallOptions["onResponse"]>(undefined),
};

export const readSettings = (options: unknown) => readOptions("", options, clientRules);
export const readCall = (name: string, call: unknown) => readOptions(name, call, callRules);

export type Settings = ReturnType<typeof readSettings>;
export type Call = ReturnType<typeof readCall>;

export function isHttpUrl({ protocol, username, password }: URL): boolean {
  return (protocol === "http:" || protocol === "https:") && username === "" && password === "";
}

export function parseBaseUrl(value: unknown): URL {
  const url = URL.canParse(String(value)) ? new URL(String(value)) : undefined;
  if (url !== undefined && isHttpUrl(url) && url.search === "" && url.hash === "") return url;
  throw invalidOption(
    "baseUrl",
    'must be like "https://people.example/v1", without a user, a password or a query',
  );
}

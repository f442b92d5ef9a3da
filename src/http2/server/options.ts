import { type OptionRules, option, readOptions } from "../../options/rules.js";
import { type SessionOptions, sessionRules } from "../options.js";
import { OVERHEAD_FRAMES_PER_STREAM } from "../overhead-budget.js";

/** The options of `http2()`, with their defaults filled in. */
export interface ServerSessionOptions extends SessionOptions {
  /** Requests that one connection may have open at a time; past it, REFUSED_STREAM. Default: 200. */
  readonly maxConcurrentStreams: number;
  /**
   * A request's headers or trailers after decompression, with 32 bytes added for each field; past it, 431.
   * Default: the listener's `limits.maxHeaderBytes`.
   *
   * Of the listener's other limits, `maxRequestLineBytes` bounds `:path`, and for `maxHeaderCount` the pieces
   * of a cookie are one field.
   */
  readonly maxHeaderListBytes: number | undefined;
  /**
   * Whether cleartext HTTP/1.1 requests may switch with `Upgrade: h2c`. Default: true.
   *
   * Such a request may carry up to 64 KiB of body. One with a larger or chunked body, or with invalid
   * `HTTP2-Settings`, is served over HTTP/1.1.
   */
  readonly h2cUpgrade: boolean;
  /** Whether clients may open WebSockets and other protocols on a stream (RFC 8441). Default: true. */
  readonly extendedConnect: boolean;
}

/** The options of `http2()`. */
export type Http2Options = Partial<ServerSessionOptions>;

const rules: OptionRules<ServerSessionOptions> = {
  maxConcurrentStreams: option.integer(200, 1, 1_000_000),
  maxHeaderListBytes: option.integer(undefined, 256, 16 * 1024 * 1024),
  h2cUpgrade: option.boolean(true),
  extendedConnect: option.boolean(true),
  ...sessionRules,
};

/** Checks the options and fills in defaults. */
export function readServerOptions(given: Http2Options | undefined): ServerSessionOptions {
  const options = readOptions("http2", given, rules);
  if (given?.maxOverheadFrames !== undefined) return options;
  const forStreams = options.maxConcurrentStreams * OVERHEAD_FRAMES_PER_STREAM;
  return { ...options, maxOverheadFrames: Math.max(options.maxOverheadFrames, forStreams) };
}

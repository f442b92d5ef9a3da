import { type OptionRules, option } from "../../options/rules.js";

/** How HTTP/1.1 is served. */
export interface Http1Options {
  /**
   * Whether a client may send requests ahead of the responses. If not, one that does gets its first
   * response with `Connection: close`. Default: true.
   */
  readonly pipelining: boolean;
  /** How much of the requests that wait their turn is read before the socket pauses. Default: 64 KiB. */
  readonly maxPipelinedBytes: number;
  /** When `Expect: 100-continue` is answered: as the handler first reads the body (default), or at once. */
  readonly sendContinue: "on-read" | "immediately";
}

export const http1Rules: OptionRules<Http1Options> = {
  pipelining: option.boolean(true),
  maxPipelinedBytes: option.integer(64 * 1024, 1, 512 * 1024),
  sendContinue: option.oneOf("on-read", "immediately"),
};

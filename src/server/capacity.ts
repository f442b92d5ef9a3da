import { getHeapStatistics } from "node:v8";
import { type OptionRules, option } from "../options/rules.js";

/** Buffers wait for the collector after use, and what is parsed from them is larger than they are. */
const HEAP_SHARE = 1 / 8;

/** How much the server takes on, over all its listeners and protocols. */
export interface Capacity {
  /**
   * The budget for the bytes of all peers, coming and going. Large bodies and messages wait until they fit it.
   * What cannot wait may reach three times as much, and then the greediest peers are refused. At least 1 MiB.
   * Default: an eighth of V8's heap limit.
   *
   * A claim of up to a sixteenth of the budget counts as small, and small claims have as much room again as
   * the budget.
   */
  readonly maxBufferedBytes: number;
  /**
   * The longest that a request may wait for the event loop before its first filter. Past it, the request gets
   * a 503, or UNAVAILABLE in gRPC, unless its route has `neverShed()`. Default: none.
   *
   * Each listener then starts its requests in order, for about 4 ms in each turn of the event loop. A
   * request's wait includes the time that it may have lain unread, unless it is the only one waiting. For a
   * second after a refusal, only half the delay is allowed. For three seconds, starts are also spaced by what
   * a request has lately cost, which holds back handlers that do their work after a query.
   */
  readonly maxDelayMs: number | undefined;
}

export const capacityRules: OptionRules<Capacity> = {
  maxBufferedBytes: option.integer(Math.floor(getHeapStatistics().heap_size_limit * HEAP_SHARE), 1024 * 1024),
  maxDelayMs: option.delay(undefined, 1),
};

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
   */
  readonly maxBufferedBytes: number;
  /**
   * The longest that a request may wait for the event loop before its first filter. Past it, the request gets
   * a 503, or UNAVAILABLE in gRPC, unless its route has `neverShed()`. Default: none.
   */
  readonly maxDelayMs: number | undefined;
}

export const capacityRules: OptionRules<Capacity> = {
  maxBufferedBytes: option.integer(Math.floor(getHeapStatistics().heap_size_limit * HEAP_SHARE), 1024 * 1024),
  maxDelayMs: option.delay(undefined, 1),
};

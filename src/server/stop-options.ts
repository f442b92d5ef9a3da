import { type OptionRules, option } from "../options/rules.js";

/** How a server stops. */
export interface StopOptions {
  /**
   * How long work in flight gets before its connections are closed by force. Default: 10 s.
   *
   * It counts from the end of the features' `beforeStop`. Up to a quarter of it, and at most a second, goes
   * to taking in what the system already holds.
   */
  graceMs?: number;
  /**
   * How long an idle HTTP/1.1 connection stays for one more request, which is answered with
   * `Connection: close`. Without it, a request that is on the wire at the stop meets a closed connection.
   * Default: 0.
   */
  idleGraceMs?: number;
}

export const stopRules: OptionRules<Required<StopOptions>> = {
  graceMs: option.integer(10_000, 0),
  idleGraceMs: option.integer(0, 0),
};

import type { Logger } from "../logging/logger.js";
import { type OptionRules, option } from "../options/rules.js";
import type { Ledger } from "./ledger/ledger.js";
import type { Limits, Timeouts } from "./limits.js";
import type { Timer } from "./timer.js";

const KIB = 1024;
const MIB = 1024 * KIB;

/** What all connections of a listener share. */
export interface TransportSettings {
  /** The listener's limits, with their defaults filled in. */
  readonly limits: Limits;
  /** The listener's timeouts, with their defaults filled in. */
  readonly timeouts: Timeouts;
  /** The server's one clock, for timeouts that cost nothing to restart. */
  readonly timer: Timer;
  /** The server's logger. */
  readonly logger: Logger;
  /** The server's budget for buffers. A connection that belongs to no server has none. */
  readonly ledger?: Ledger | undefined;
}

/** Defaults and ranges of `limits`, for `readOptions`. */
export const limitRules: OptionRules<Limits> = {
  maxRequestLineBytes: option.integer(8 * KIB, 16, 16 * MIB),
  maxHeaderBytes: option.integer(32 * KIB, 16, 16 * MIB),
  maxHeaderCount: option.integer(128, 1),
  maxBufferedBodyBytes: option.integer(16 * MIB, 0),
  maxBodyBytes: option.integer(Infinity, 0),
  maxDrainBytes: option.integer(256 * KIB, 0),
  maxUnreadBytes: option.integer(32 * MIB, MIB),
  maxSelectionBytes: option.integer(8 * KIB, 1, MIB),
};

/** Defaults and ranges of `timeouts`, for `readOptions`. */
export const timeoutRules: OptionRules<Timeouts> = {
  idleMs: option.integer(76_000, 0),
  headMs: option.integer(30_000, 0),
  stallMs: option.integer(60_000, 0),
};

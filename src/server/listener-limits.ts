import { type OptionRules, option } from "../options/rules.js";
import type { Limits, Timeouts } from "../transport/limits.js";
import { limitRules, timeoutRules } from "../transport/settings.js";

/** The limits of each connection, and those on a listener as a whole. */
export interface ListenerLimits extends Limits {
  /** Open connections, handshakes included; past it, a new one is closed at once. Default: `Infinity`. */
  readonly maxConnections: number;
  /** Requests whose response is not finished; past it, 503 with `Retry-After`. Default: `Infinity`. */
  readonly maxConcurrentRequests: number;
}

/** The timeouts of a listener's connections. 0 turns one off. */
export interface ListenerTimeouts extends Timeouts {
  /** When a connection is asked to finish, as at a stop, so that its client connects anew. Default: 0. */
  readonly maxConnectionAgeMs: number;
}

export const listenerLimitRules: OptionRules<ListenerLimits> = {
  ...limitRules,
  maxConnections: option.integer(Infinity, 1),
  maxConcurrentRequests: option.integer(Infinity, 1),
};

export const listenerTimeoutRules: OptionRules<ListenerTimeouts> = {
  ...timeoutRules,
  maxConnectionAgeMs: option.integer(0, 0),
};

import type { ConnectionOptions } from "node:tls";
import { option } from "../spi/options.js";
import { MAX_TIMER_MS } from "../spi/timer.js";

/** Rules for the options that all clients pass on to `dial`. */
export const dialRules = {
  tls: option.custom<ConnectionOptions, undefined>(
    undefined,
    "an object of Node's TLS options; {} for the defaults",
    (value) => typeof value === "object",
  ),
  connectTimeoutMs: option.integer(20_000, 1, MAX_TIMER_MS),
};

export const signalRule = option.custom<AbortSignal, undefined>(
  undefined,
  "an AbortSignal",
  (value) => value instanceof AbortSignal,
);

import { toFields } from "../http/response/fields.js";
import { type OptionRule, option } from "../options/rules.js";
import type { ClientTlsOptions } from "../transport/tls/options.js";
import { upgradeHeadersRule } from "../upgrade/handshake-headers.js";

/** Rules for the options that all clients pass on to `dial`. */
export const dialRules = {
  tls: option.custom<ClientTlsOptions, undefined>(
    undefined,
    "an object of Node's TLS options; {} for the defaults",
    (value) => typeof value === "object",
  ),
  connectTimeoutMs: option.delay(20_000, 1),
};

export const signalRule = option.custom<AbortSignal, undefined>(
  undefined,
  "an AbortSignal",
  (value) => value instanceof AbortSignal,
);

/** Reads the headers of a request for an upgrade, as names alternating with values. */
export const upgradeFieldsRule: OptionRule<string[]> = (value, name) =>
  toFields(upgradeHeadersRule(value, name));

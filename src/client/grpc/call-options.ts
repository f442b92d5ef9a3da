import type { Metadata, MetadataInit } from "../../grpc/metadata.js";
import { type OptionRule, type OptionRules, option, readOptions } from "../../options/rules.js";
import { signalRule } from "../options.js";

/** What a client sets for all its calls, and each call may set for itself. */
export interface CallDefaults {
  /** How long the whole call may take. Default: no limit. */
  timeoutMs?: number | undefined;
  /**
   * Whether to wait while no server can be reached, in place of failing with UNAVAILABLE.
   * Default: as the service config says, or else false.
   */
  waitForReady?: boolean | undefined;
  /** How requests are compressed. Default: `"identity"`, which is not at all. */
  compression?: "identity" | "gzip" | "deflate" | undefined;
}

/** The options of one call. */
export interface CallOptions<Request = unknown> extends CallDefaults {
  /** Sent as the request's headers. */
  metadata?: MetadataInit | undefined;
  /** When the call must be over, as a date or like `Date.now()`. With `timeoutMs`, the earlier one holds. */
  deadline?: Date | number | undefined;
  /** Cancels the call. */
  signal?: AbortSignal | undefined;
  /** With `compression`, chooses the requests to compress. Default: all. */
  compressIf?: ((request: Request) => boolean) | undefined;
  /** Gets the response's metadata before its first message. A response that is only a status has none. */
  onHeaders?: ((headers: Metadata) => void) | undefined;
  /** Gets the metadata that came with the server's status, OK or not. */
  onTrailers?: ((trailers: Metadata) => void) | undefined;
}

const isTime = (value: unknown): boolean => typeof value === "number" && !Number.isNaN(value);

export const defaultRules: OptionRules<CallDefaults> = {
  timeoutMs: option.custom<number, undefined>(undefined, "a number", isTime),
  waitForReady: option.custom<boolean, undefined>(
    undefined,
    "true or false",
    (value) => typeof value === "boolean",
  ),
  compression: option.oneOf("identity", "gzip", "deflate"),
};

const callRules: OptionRules<CallOptions> = {
  ...defaultRules,
  metadata: option.custom<MetadataInit, undefined>(
    undefined,
    "an object",
    (value) => typeof value === "object",
  ),
  deadline: option.custom<Date | number, undefined>(undefined, "a date or a number", (value) =>
    isTime(value.valueOf()),
  ),
  signal: signalRule,
  compressIf: option.callback<CallOptions["compressIf"]>(undefined),
  onHeaders: option.callback<CallOptions["onHeaders"]>(undefined),
  onTrailers: option.callback<CallOptions["onTrailers"]>(undefined),
};
const rulesByName = new Map<string, OptionRule<unknown>>(Object.entries(callRules));

/** Throws as `readOptions` does, but looks only at the options that are given: this runs for every call. */
export function checkCallOptions(options: CallOptions): void {
  if (typeof options !== "object") readOptions("", options, callRules);
  for (const name in options) {
    const rule = rulesByName.get(name);
    if (rule === undefined) readOptions("", options, callRules);
    else rule(options[name as keyof CallOptions], name);
  }
}

// gRPC's service config in its JSON form, with the rules of gRFC A6 for retries.

import { toError } from "../../errors/martlet-error.js";
import { Code, isCode } from "../../grpc/code.js";
import type { Method } from "../../grpc/method.js";
import { invalidOption, type OptionRule, option, readOptions, required } from "../../options/rules.js";

/** How the calls of a channel behave, in gRPC's JSON form. A duration is a string such as `"0.25s"`. */
export interface ServiceConfig {
  /** A call follows the one entry that names it most exactly. */
  readonly methodConfig?: readonly MethodConfig[];
  /**
   * Stops retries while the channel has no more than half of its `maxTokens` (up to 1,000). A retryable
   * failure costs one token, and a success earns `tokenRatio`. Default: no throttling.
   */
  readonly retryThrottling?: { readonly maxTokens: number; readonly tokenRatio: number };
}

/** One entry of a `ServiceConfig`. */
export interface MethodConfig {
  /** Methods by their names on the wire, whole services, or with `{}` all calls. */
  readonly name?: readonly { readonly service?: string; readonly method?: string }[];
  /** For the whole call, with all its attempts. If the call has a deadline too, the earlier one holds. */
  readonly timeout?: string;
  /** Holds unless the client or the call sets its own `waitForReady`. Default: false. */
  readonly waitForReady?: boolean;
  /** The largest request message. Default: no limit. */
  readonly maxRequestMessageBytes?: number;
  /** The largest response message, if the channel's `maxMessageBytes` is not lower. */
  readonly maxResponseMessageBytes?: number;
  /**
   * Default: only calls that the server has refused unread are sent again.
   *
   * Each backoff has a jitter of 20%. The trailer `grpc-retry-pushback-ms` replaces it, and forbids the retry
   * if it is negative or unreadable. A retry carries `grpc-previous-rpc-attempts`, which the client adds to
   * the response's metadata too.
   */
  readonly retryPolicy?: {
    /** The first attempt counts. More than 5 means 5. */
    readonly maxAttempts: number;
    /** The wait before the first retry. Each wait has a jitter of 20%. */
    readonly initialBackoff: string;
    /** The longest wait, before the jitter. */
    readonly maxBackoff: string;
    /** By how much the wait grows with each retry. */
    readonly backoffMultiplier: number;
    /** Names such as `"UNAVAILABLE"`, or numbers. */
    readonly retryableStatusCodes: readonly (string | number)[];
  };
}

const DURATION = /^(?:\d+|\d*\.\d{1,9})s$/;

/** Gives milliseconds. */
function durationRule(mayBeZero: boolean): OptionRule<number | undefined> {
  const rule = option.custom<string, undefined>(
    undefined,
    `a duration${mayBeZero ? "" : " above zero"} such as "0.25s"`,
    (value) =>
      typeof value === "string" && DURATION.test(value) && (mayBeZero || Number.parseFloat(value) > 0),
  );
  return optional((value, name) => Number.parseFloat(rule(value, name) as string) * 1000);
}

function optional<T>(rule: OptionRule<T>): OptionRule<T | undefined> {
  return (value, name) => (value === undefined ? undefined : rule(value, name));
}

function listRule<T>(itemRule: OptionRule<T>): OptionRule<T[]> {
  const rule = option.custom<unknown[]>([], "an array", Array.isArray);
  return (value, name) => rule(value, name).map((item, index) => itemRule(item, `${name}[${index}]`));
}

const codeRule: OptionRule<Code> = (value, name) => {
  const code = typeof value === "string" ? Code[value.toUpperCase() as keyof typeof Code] : value;
  if (isCode(code)) return code;
  throw invalidOption(name, 'must be a status code, such as "UNAVAILABLE" or 14');
};
const codesRule: OptionRule<Code[]> = (value, name) => {
  const codes = listRule(codeRule)(value, name);
  if (codes.length === 0) throw invalidOption(name, "needs at least one status code");
  return codes;
};
const positiveRule = required(
  option.custom<number, undefined>(
    undefined,
    "a number above 0",
    (value) => Number.isFinite(value) && value > 0,
  ),
);
const namePartRule = option.custom<string>("", "a string", (value) => typeof value === "string");
/** For what other clients read from the same file. */
const ignored: OptionRule<undefined> = () => undefined;

const retryRule = option.group({
  maxAttempts: required(option.integer(undefined, 2)),
  initialBackoff: required(durationRule(false)),
  maxBackoff: required(durationRule(false)),
  backoffMultiplier: positiveRule,
  retryableStatusCodes: codesRule,
});
const methodRule = option.group({
  name: listRule(option.group({ service: namePartRule, method: namePartRule })),
  timeout: durationRule(true),
  waitForReady: option.boolean(false),
  maxRequestMessageBytes: option.integer(Infinity, 0),
  maxResponseMessageBytes: option.integer(Infinity, 0),
  retryPolicy: optional(retryRule),
  hedgingPolicy: ignored,
});
const configRules = {
  methodConfig: listRule(methodRule),
  retryThrottling: optional(
    option.group({ maxTokens: required(option.integer(undefined, 1, 1000)), tokenRatio: positiveRule }),
  ),
  loadBalancingPolicy: ignored,
  loadBalancingConfig: ignored,
  healthCheckConfig: ignored,
};

/** A checked `retryPolicy`, with durations in milliseconds. */
export type RetryPolicy = ReturnType<typeof retryRule>;
/** A checked `MethodConfig`, with durations in milliseconds. */
export type MethodPolicy = ReturnType<typeof methodRule>;

const DEFAULT_POLICY = methodRule({}, "");

/** A checked `ServiceConfig`. */
export class ServicePolicy {
  readonly throttling: ServiceConfig["retryThrottling"];
  /** By `"service/method"`, where the method or both may be empty. */
  readonly #byName = new Map<string, MethodPolicy>();

  /** `config` is an object or its JSON, from the option called `optionName`. */
  constructor(config: unknown, optionName: string) {
    const given = typeof config === "string" ? parseJson(config, optionName) : config;
    const { methodConfig, retryThrottling } = readOptions(optionName, given, configRules);
    this.throttling = retryThrottling;
    for (const [index, policy] of methodConfig.entries()) {
      const place = `${optionName}.methodConfig[${index}].name`;
      for (const { service, method } of policy.name) {
        const key = `${service}/${method}`;
        if (service === "" && method !== "") throw invalidOption(place, `needs the service of "${method}"`);
        if (this.#byName.has(key))
          throw invalidOption(place, `repeats ${JSON.stringify({ service, method })}`);
        this.#byName.set(key, policy);
      }
    }
  }

  of({ service, name }: Method): MethodPolicy {
    const byName = this.#byName;
    return byName.get(`${service}/${name}`) ?? byName.get(`${service}/`) ?? byName.get("/") ?? DEFAULT_POLICY;
  }
}

function parseJson(text: string, optionName: string): unknown {
  try {
    // Trimming also removes a byte order mark.
    return JSON.parse(text.trim());
  } catch (error) {
    throw invalidOption(optionName, `is not valid JSON: ${toError(error).message}`);
  }
}

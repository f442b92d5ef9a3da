// Whether and when a failed call is tried again, by gRFC A6. Nothing here knows how an attempt travels.

import type { GrpcError } from "../../grpc/grpc-error.js";
import type { RetryPolicy, ServiceConfig } from "./service-config.js";

const MAX_ATTEMPTS = 5;
const JITTER = 0.2;
const MAX_PUSHBACK_MS = 2 ** 31 - 1;
/** Tokens are counted in thousandths, which is all the precision that `tokenRatio` has. */
const TOKEN = 1000;

/** Keeps the retries of a channel from adding to the load of servers that fail most calls. */
export class RetryThrottle {
  readonly #max: number;
  readonly #reward: number;
  #tokens: number;

  constructor({ maxTokens, tokenRatio }: NonNullable<ServiceConfig["retryThrottling"]>) {
    this.#max = maxTokens * TOKEN;
    // The margin keeps a product such as 1.001 × 1000 from falling just short.
    this.#reward = Math.floor(tokenRatio * TOKEN + 1e-6);
    this.#tokens = this.#max;
  }

  get allowsRetries(): boolean {
    return this.#tokens > this.#max / 2;
  }

  onSuccess(): void {
    this.#tokens = Math.min(this.#tokens + this.#reward, this.#max);
  }

  onFailure(): void {
    this.#tokens = Math.max(this.#tokens - TOKEN, 0);
  }
}

/** The memory that the calls of a channel may hold in requests that they might have to send again. */
export class RetryBuffer {
  readonly maxStreamBytes: number;
  #freeBytes: number;

  constructor(maxBytes: number, maxStreamBytes: number) {
    this.#freeBytes = maxBytes;
    this.maxStreamBytes = maxStreamBytes;
  }

  /** Takes all of `bytes`, or returns false. */
  take(bytes: number): boolean {
    if (bytes > this.#freeBytes) return false;
    this.#freeBytes -= bytes;
    return true;
  }

  giveBack(bytes: number): void {
    this.#freeBytes += bytes;
  }
}

/** The failures of one call under its policy. */
export class RetrySchedule {
  readonly #policy: RetryPolicy;
  readonly #throttle: RetryThrottle | undefined;
  #failures = 0;
  #backoffs = 0;

  constructor(policy: RetryPolicy, throttle: RetryThrottle | undefined) {
    this.#policy = policy;
    this.#throttle = throttle;
  }

  /** Counts a failed attempt. Returns the wait before the next in milliseconds, or `undefined` for none. */
  onFailure(status: GrpcError): number | undefined {
    const { maxAttempts, initialBackoff, maxBackoff, backoffMultiplier, retryableStatusCodes } = this.#policy;
    const pushbackMs = pushbackOf(status);
    const isRetryable = retryableStatusCodes.includes(status.code);
    if (isRetryable || pushbackMs === "stop") this.#throttle?.onFailure();
    if (!isRetryable || pushbackMs === "stop" || this.#throttle?.allowsRetries === false) return undefined;
    if (++this.#failures >= Math.min(maxAttempts, MAX_ATTEMPTS)) return undefined;
    if (pushbackMs !== undefined) {
      this.#backoffs = 0;
      return pushbackMs;
    }
    const backoffMs = Math.min(initialBackoff * backoffMultiplier ** this.#backoffs++, maxBackoff);
    return backoffMs * (1 + JITTER * (2 * Math.random() - 1));
  }
}

/** The wait that the server asks for. A negative or unreadable one asks for no retry at all. */
function pushbackOf({ metadata }: GrpcError): number | "stop" | undefined {
  const values = metadata.all("grpc-retry-pushback-ms");
  if (values.length === 0) return undefined;
  const isValid = /^\d+$/.test(values.join()) && Number(values[0]) <= MAX_PUSHBACK_MS;
  return isValid ? Number(values[0]) : "stop";
}

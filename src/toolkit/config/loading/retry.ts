import { option, readOptions } from "../../../spi.js";
import { compose, type Policy, retry, timeout } from "../../resilience/index.js";
import { ConfigError } from "../errors.js";
import { factorRule } from "./polling.js";

/** How a source that is absent or cannot be reached is tried again. A mistake in its content is not. */
export interface LoadRetryOptions {
  /** How often it is tried at most. `Infinity` is allowed. Default: 3, or 1 without the option `retry`. */
  readonly attempts?: number;
  /** The wait before the second attempt. Default: 200. */
  readonly delayMs?: number;
  /** Each wait is this many times the one before. Default: 2. */
  readonly factor?: number;
  /** For one attempt. Default: 30 s. */
  readonly attemptTimeoutMs?: number;
  /** For all attempts and the waits between them. Default: none. */
  readonly totalTimeoutMs?: number | undefined;
}

export function readRetryOptions(value: unknown, name: string) {
  return readOptions(name, value, {
    attempts: option.integer(value === undefined ? 1 : 3, 1),
    delayMs: option.delay(200, 0),
    factor: factorRule(2),
    attemptTimeoutMs: option.delay(30_000, 1),
    totalTimeoutMs: option.delay(undefined, 1),
  });
}

export function loadPolicy(options: ReturnType<typeof readRetryOptions>): Policy {
  const { attemptTimeoutMs, totalTimeoutMs, ...backoff } = options;
  const attempts = compose(
    retry({ ...backoff, when: (error) => !isMistake(error) }),
    timeout(attemptTimeoutMs),
  );
  return totalTimeoutMs === undefined ? attempts : compose(timeout(totalTimeoutMs), attempts);
}

/** Whether the source was reached, and what it holds is wrong. */
export function isMistake(error: unknown): boolean {
  return error instanceof ConfigError && error.code !== "ERR_CONFIG_SOURCE";
}

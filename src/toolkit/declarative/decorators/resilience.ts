import {
  type BulkheadOptions,
  bulkhead,
  type CircuitBreakerOptions,
  circuitBreaker,
  type FallbackOptions,
  fallback,
  type Policy,
  type RetryOptions,
  retry,
  timeout,
} from "../../resilience/index.js";
import { type Configurable, declaring, settle } from "../declaration.js";

/** A policy makes every call async, so the method must say so. */
type PolicyDecorator = (
  method: (...args: never[]) => Promise<unknown>,
  context: ClassMethodDecoratorContext,
) => void;

/**
 * Calls a method again after a failure.
 *
 * Like every policy, it goes on a method that returns a promise, and not on a generator. The topmost policy
 * is outermost, and on a route they act as `toFilter` does. A call with an async iterable as an argument is
 * not retried.
 */
export function Retry(options?: Configurable<RetryOptions>): PolicyDecorator {
  return policy("@Retry", retry, options);
}

/**
 * Gives up on a call after `limitMs`, and aborts the signal among its arguments.
 *
 * Under any policy, the last argument that is or has a `signal` cancels the call. In place of a signal or a
 * plain object, the method gets one that the timeout aborts too.
 */
export function Timeout(limitMs: Configurable<number>): PolicyDecorator {
  return policy("@Timeout", timeout, limitMs);
}

/** Bounds how many calls of a method run at once, over all instances of its class. */
export function Bulkhead(options?: Configurable<BulkheadOptions>): PolicyDecorator {
  return policy("@Bulkhead", bulkhead, options);
}

/** Refuses calls of a method after repeated failures, for all instances of its class. */
export function CircuitBreaker(options?: Configurable<CircuitBreakerOptions>): PolicyDecorator {
  return policy("@CircuitBreaker", circuitBreaker, options);
}

/** Gives what `substitute` returns in place of a failure. It gets the error, the instance and the arguments. */
export function Fallback<This, Args extends unknown[], Result>(
  substitute: NoInfer<(error: unknown, instance: This, args: Args) => Result | Promise<Result>>,
  options?: FallbackOptions,
): (method: (...args: Args) => Promise<Result>, context: ClassMethodDecoratorContext<This>) => void {
  // Made here only for its checks, which would otherwise wait for the first call.
  fallback(substitute as () => Result, options);
  return declaring("@Fallback", ["method"], {
    kind: "policy",
    make: () => (instance, args) =>
      fallback((error) => substitute(error, instance as This, args as Args), options),
  }) as () => void;
}

function policy<T>(
  decorator: string,
  make: (options: T) => Policy,
  options: Configurable<T>,
): PolicyDecorator {
  return declaring(decorator, ["method"], {
    kind: "policy",
    make(environment) {
      const shared = make(settle(options, environment));
      return () => shared;
    },
  });
}

// `martlet/resilience`: policies around calls that can fail, hang or pile up.

export { type Bulkhead, type BulkheadOptions, bulkhead } from "./bulkhead.js";
export {
  type CircuitBreaker,
  type CircuitBreakerOptions,
  type CircuitState,
  circuitBreaker,
} from "./circuit-breaker.js";
export { compose } from "./compose.js";
export { type FallbackOptions, fallback } from "./fallback.js";
export { toFilter } from "./filter.js";
export type { Policy, RunOptions, Work } from "./policy.js";
export { type RetryEvent, type RetryOptions, retry } from "./retry.js";
export { timeout } from "./timeout.js";

// `martlet/bench`: puts a server under load and reports what it did, in any protocol.

export { bench } from "./bench.js";
export type { BenchRequest, BenchTarget, Driver, DriverConnection, DriverContext } from "./driver.js";
export { type InMemoryOptions, type InMemoryResult, type InMemoryTask, timeInMemory } from "./in-memory.js";
export type { BenchOptions, BenchProgress, RequestTemplate } from "./options.js";
export type { BenchComparison, BenchResult, Latencies, ServerUsage, TimelinePoint } from "./result.js";
export type { Ratio } from "./statistics.js";

// `martlet/observe`: health checks, Prometheus metrics and OpenTelemetry traces, for every protocol.

export { diskCheck, eventLoopCheck, heapCheck } from "./health/built-in.js";
export type { CheckResult, HealthCheck, Probe } from "./health/check.js";
export { type Health, type HealthOptions, type HealthReport, health } from "./health/health.js";
export type { InstrumentOptions } from "./metrics/instruments.js";
export { type Metrics, type MetricsOptions, metrics } from "./metrics/metrics.js";
export type { MetricTarget, Recorder, RecorderOptions } from "./metrics/recorder.js";
export type { TracedFetch } from "./tracing/fetch.js";
export { type Tracing, type TracingOptions, tracing } from "./tracing/tracing.js";

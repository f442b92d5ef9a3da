import type { Metric, Registry } from "prom-client";

export type Labels = Readonly<Record<string, string | number>>;

/** One line of a scrape. `metricName` is for the parts of a histogram. */
export interface Sample {
  readonly labels: Labels;
  readonly value: number;
  readonly metricName?: string;
}

export type MetricType = "counter" | "gauge" | "histogram";

/** Registers a metric whose samples are read at each scrape, from counts that are kept elsewhere. */
export function addFamily(
  registry: Registry,
  type: MetricType,
  name: string,
  help: string,
  read: () => Sample[],
): void {
  const family = {
    name,
    type,
    // For OpenMetrics, a registry takes `_total` off a counter's name.
    get: async () => ({ name: family.name, help, type, aggregator: "sum", values: read() }),
    reset() {},
  };
  registry.registerMetric(family as unknown as Metric);
}

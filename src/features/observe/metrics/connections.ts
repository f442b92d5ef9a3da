import type { Registry } from "prom-client";
import type { BudgetStatistics, ListenerStatistics, ProtocolStatistics } from "../../../index.js";
import { addFamily, type MetricType } from "./family.js";

type Family<Statistics> = readonly [
  MetricType,
  name: string,
  help: string,
  field: Exclude<keyof Statistics, "protocols" | "budget">,
];

const BY_PROTOCOL: readonly Family<ProtocolStatistics>[] = [
  ["gauge", "martlet_connections", "Connections that are open.", "openConnections"],
  ["counter", "martlet_connections_opened_total", "Connections so far.", "totalConnections"],
];

const BY_LISTENER: readonly Family<ListenerStatistics>[] = [
  [
    "counter",
    "martlet_connections_refused_total",
    "Connections past limits.maxConnections.",
    "refusedConnections",
  ],
  [
    "counter",
    "martlet_requests_refused_total",
    "Requests past limits.maxConcurrentRequests or capacity.maxDelayMs.",
    "refusedRequests",
  ],
  ["counter", "martlet_protocol_errors_total", "Times that a peer broke a protocol.", "protocolErrors"],
];

const BY_SERVER: readonly Family<BudgetStatistics>[] = [
  ["gauge", "martlet_budget_bytes", "The value of capacity.maxBufferedBytes.", "maxBytes"],
  ["gauge", "martlet_budget_used_bytes", "Bytes of peers that are queued or claimed.", "bufferedBytes"],
  ["gauge", "martlet_budget_waiting", "Bodies and messages that wait for room.", "waiting"],
  ["counter", "martlet_budget_refused_total", "Refusals for capacity.maxBufferedBytes.", "refused"],
];

/** Publishes the counts that the server keeps anyway. */
export function addConnectionFamilies(
  registry: Registry,
  read: () => Record<string, ListenerStatistics>,
): void {
  for (const [type, name, help, field] of BY_PROTOCOL) {
    addFamily(registry, type, name, help, () =>
      Object.entries(read()).flatMap(([listener, { protocols }]) =>
        Object.entries(protocols).map(([protocol, counts]) => ({
          labels: { listener, protocol },
          value: counts[field],
        })),
      ),
    );
  }
  for (const [type, name, help, field] of BY_SERVER) {
    addFamily(registry, type, name, help, () =>
      Object.values(read())
        .slice(0, 1)
        .map(({ budget }) => ({ labels: {}, value: budget[field] })),
    );
  }
  for (const [type, name, help, field] of BY_LISTENER) {
    addFamily(registry, type, name, help, () =>
      Object.entries(read()).map(([listener, counts]) => ({ labels: { listener }, value: counts[field] })),
    );
  }
}

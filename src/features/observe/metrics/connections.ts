import type { Registry } from "prom-client";
import type { ListenerStatistics, ProtocolStatistics } from "../../../index.js";
import { addFamily, type MetricType } from "./family.js";

type Family<Statistics> = readonly [
  MetricType,
  name: string,
  help: string,
  field: Exclude<keyof Statistics, "protocols">,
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
  for (const [type, name, help, field] of BY_LISTENER) {
    addFamily(registry, type, name, help, () =>
      Object.entries(read()).map(([listener, counts]) => ({ labels: { listener }, value: counts[field] })),
    );
  }
}

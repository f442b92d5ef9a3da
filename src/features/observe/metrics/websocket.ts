import type { Registry } from "prom-client";
import type { ServerRequest } from "../../../index.js";
import { WEBSOCKET_COUNTS, type WebSocketCounts } from "../../../websocket.js";
import { addFamily, type MetricType } from "./family.js";

const FAMILIES: readonly [
  MetricType,
  name: string,
  help: string,
  read: (counts: WebSocketCounts) => number,
][] = [
  ["gauge", "websocket_connections", "WebSockets that are open.", ({ opened, closed }) => opened - closed],
  ["counter", "websocket_connections_opened_total", "WebSockets so far.", ({ opened }) => opened],
  ["counter", "websocket_messages_received_total", "Messages received.", (counts) => counts.messagesReceived],
  ["counter", "websocket_messages_sent_total", "Messages sent.", (counts) => counts.messagesSent],
];

/** WebSockets by route pattern. Their handlers do the counting; a handshake tells where the counts are. */
export class WebSocketFigures {
  /** A handler on several routes stands under the one that was used first. */
  readonly #routes = new Map<WebSocketCounts, string>();

  constructor(registry: Registry) {
    for (const [type, name, help, read] of FAMILIES) {
      addFamily(registry, type, name, help, () => {
        const totals = new Map<string, number>();
        for (const [counts, route] of this.#routes)
          totals.set(route, (totals.get(route) ?? 0) + read(counts));
        return [...totals].map(([route, value]) => ({ labels: { route }, value }));
      });
    }
  }

  notice(req: ServerRequest, status: number): void {
    // Over HTTP/2, a handshake is accepted with 200.
    if (status !== 101 && !(req.version === "2" && req.headers.has("sec-websocket-version"))) return;
    const counts = req.context.get(WEBSOCKET_COUNTS);
    if (counts !== undefined && !this.#routes.has(counts)) this.#routes.set(counts, req.route ?? "");
  }
}

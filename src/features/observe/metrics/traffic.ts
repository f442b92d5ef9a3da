import { performance } from "node:perf_hooks";
import type { Registry } from "prom-client";
import type { Filter, ServerRequest, ServerResponse } from "../../../index.js";
import { grpcCallOf } from "../requests.js";
import { addFamily } from "./family.js";
import { GrpcFigures } from "./grpc.js";
import { HttpFigures } from "./http.js";
import { WebSocketFigures } from "./websocket.js";

/** nginx's status for a client that left before the response began. */
const CLIENT_CLOSED_REQUEST = 499;

/** Makes the filter that measures every request. */
export function trafficFilter(registry: Registry, bounds: readonly number[]): Filter {
  const http = new HttpFigures(registry, bounds);
  const grpc = new GrpcFigures(registry, bounds);
  const webSockets = new WebSocketFigures(registry);
  let inFlight = 0;
  addFamily(
    registry,
    "gauge",
    "http_requests_in_flight",
    "Requests and gRPC calls that have not ended.",
    () => [{ labels: {}, value: inFlight }],
  );

  function record(req: ServerRequest, res: ServerResponse, startedAt: number): void {
    const seconds = (performance.now() - startedAt) / 1000;
    const call = grpcCallOf(req);
    if (call !== undefined) {
      grpc.record(call, seconds);
      return;
    }
    const status = res.headSent ? res.statusCode : CLIENT_CLOSED_REQUEST;
    http.record(req, status, seconds);
    webSockets.notice(req, status);
  }

  function recordLater(req: ServerRequest, res: ServerResponse, startedAt: number): void {
    inFlight++;
    res.onFinish(() => {
      inFlight--;
      record(req, res, startedAt);
    });
  }

  return (req, res, next) => {
    const startedAt = performance.now();
    try {
      return next();
    } finally {
      // A request that is answered at once needs no listener.
      if (res.closed) record(req, res, startedAt);
      else recordLater(req, res, startedAt);
    }
  };
}

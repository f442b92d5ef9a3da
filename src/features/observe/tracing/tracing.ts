// biome-ignore lint/suspicious/noTsIgnore: there is an error only where the peer is missing
/** @ts-ignore Kept in the declarations, so that they compile without this optional peer. */
import type * as OpenTelemetry from "@opentelemetry/api";
import type { RequestObserver } from "../../../client.js";
import type { ClientInterceptor } from "../../../grpc.js";
import type { ServerFeature, ServerRequest } from "../../../index.js";
import { option, readOptions, requirePeer } from "../../../spi.js";
import { agentSpans } from "./agent.js";
import { type TracedFetch, traceFetch } from "./fetch.js";
import { grpcClientSpans } from "./grpc-client.js";
import { serverSpans } from "./server.js";
import { isCancellation, recordError, startClientSpan } from "./telemetry.js";

/** What `tracing` takes. */
export interface TracingOptions {
  /** Default: the one that the SDK has registered. */
  tracerProvider?: OpenTelemetry.TracerProvider;
  /** Default: the one that the SDK has registered, which is W3C Trace Context and Baggage unless you chose another. */
  propagator?: OpenTelemetry.TextMapPropagator;
  /** Picks requests that get no span, such as probes. Default: none. */
  skip?: (req: ServerRequest) => boolean;
}

/** As a feature, it makes server spans. Its members make client spans, with or without a server. */
export interface Tracing extends ServerFeature {
  /** Wraps the global `fetch`, or a function like it. The span ends with the head of the response. */
  wrapFetch<Init extends RequestInit = RequestInit>(
    fetch?: (input: string | URL | Request, init?: Init) => Promise<Response>,
  ): TracedFetch<Init>;
  /** For the `observers` of an agent or a proxy. The span ends with the body of the response. */
  readonly agentObserver: RequestObserver;
  /** For the `interceptors` of a gRPC client. */
  readonly grpcInterceptor: ClientInterceptor;
  /** Runs `work` in a client span, as for a query. The span ends when the work does, and records its error. */
  clientSpan<T>(
    name: string,
    attributes: OpenTelemetry.Attributes,
    work: (span: OpenTelemetry.Span) => T | Promise<T>,
  ): Promise<T>;
}

const rules = {
  tracerProvider: option.custom<OpenTelemetry.TracerProvider, undefined>(
    undefined,
    "a TracerProvider",
    (provider) => typeof provider.getTracer === "function",
  ),
  propagator: option.custom<OpenTelemetry.TextMapPropagator, undefined>(
    undefined,
    "a TextMapPropagator",
    ({ inject, extract }) => typeof inject === "function" && typeof extract === "function",
  ),
  skip: option.callback<(req: ServerRequest) => boolean>(() => false),
};

/**
 * OpenTelemetry spans for HTTP and gRPC. Needs `@opentelemetry/api`, and an SDK to record them.
 *
 * `client.address`, `url.scheme` and `server.*` are what a trusted proxy reports, if the filter `forwarded`
 * has run. The gRPC statuses that make a server span an error are UNKNOWN, DEADLINE_EXCEEDED, UNIMPLEMENTED,
 * INTERNAL, UNAVAILABLE and DATA_LOSS. A caller's abort of a `fetch` or a `clientSpan` is no error, unless
 * its reason is a timeout.
 */
export function tracing(options?: TracingOptions): Tracing {
  const { tracerProvider, propagator, skip } = readOptions("tracing", options, rules);
  const api = requirePeer<typeof OpenTelemetry>("@opentelemetry/api", "tracing()");
  const tracer = (tracerProvider ?? api.trace).getTracer("martlet");
  const telemetry = { api, tracer, propagator: propagator ?? api.propagation };
  return {
    name: "tracing",
    // Outermost, so that the work of other features is in the span.
    weight: 1000,
    setup({ listeners, logger }) {
      const filter = serverSpans(telemetry, skip);
      for (const { router } of listeners) router.filter(filter);
      if (tracerProvider !== undefined && telemetry.propagator.fields().length === 0)
        logger.warn({}, 'Traces will not cross services: register the SDK, or set "tracing.propagator"');
    },
    wrapFetch: (send) =>
      traceFetch(telemetry, (send as TracedFetch) ?? ((input, init) => fetch(input, init))),
    agentObserver: agentSpans(telemetry),
    grpcInterceptor: grpcClientSpans(telemetry),
    async clientSpan(name, attributes, work) {
      const { span, context } = startClientSpan(telemetry, name, attributes);
      try {
        return await api.context.with(context, () => work(span));
      } catch (error) {
        const isAbort = error instanceof Error && error.name === "AbortError" && isCancellation(error);
        if (!isAbort) recordError(telemetry, span, error);
        throw error;
      } finally {
        span.end();
      }
    },
  };
}

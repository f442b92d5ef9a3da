import type { TextMapSetter } from "@opentelemetry/api";
import {
  httpSpanName,
  isCancellation,
  markFailed,
  methodAttributes,
  recordError,
  redactQuery,
  serverAttributes,
  startClientSpan,
  type Telemetry,
} from "./telemetry.js";

/** `fetch` in a client span. `urlTemplate`, such as `/users/{id}`, goes into the span's name. */
export type TracedFetch<Init = RequestInit> = (
  input: string | URL | Request,
  init?: Init & { urlTemplate?: string },
) => Promise<Response>;

const HEADERS: TextMapSetter<Headers> = { set: (headers, name, value) => headers.set(name, value) };

export function traceFetch(telemetry: Telemetry, send: TracedFetch): TracedFetch {
  return async (input, { urlTemplate, ...init } = {}) => {
    const request = input instanceof Request ? input : undefined;
    const url = new URL(request?.url ?? String(input));
    const method = (init.method ?? request?.method ?? "GET").toUpperCase();
    const { span, context } = startClientSpan(telemetry, httpSpanName(method, urlTemplate), {
      ...methodAttributes(method),
      ...serverAttributes(url.origin),
      "url.full": url.origin + url.pathname + redactQuery(url.search),
      "url.template": urlTemplate,
    });
    try {
      const headers = new Headers(init.headers ?? request?.headers);
      telemetry.propagator.inject(context, headers, HEADERS);
      const response = await telemetry.api.context.with(context, () => send(input, { ...init, headers }));
      span.setAttribute("http.response.status_code", response.status);
      if (response.status >= 400) markFailed(telemetry, span, String(response.status));
      return response;
    } catch (error) {
      const signal = init.signal ?? request?.signal;
      if (signal?.aborted && isCancellation(signal.reason)) throw error;
      // `fetch` wraps every network error in the same TypeError.
      recordError(telemetry, span, error instanceof TypeError ? (error.cause ?? error) : error);
      throw error;
    } finally {
      span.end();
    }
  };
}

import type { TextMapSetter } from "@opentelemetry/api";
import type { ObservedRequest, RequestObserver } from "../../../client.js";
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

const HEADERS: TextMapSetter<ObservedRequest> = {
  set: (request, name, value) => request.header(name, value),
};

/** A client span for each request of an agent, until its response's body has arrived. */
export function agentSpans(telemetry: Telemetry): RequestObserver {
  return (request) => {
    const { method, target } = request;
    const { span, context } = startClientSpan(
      telemetry,
      httpSpanName(method, undefined),
      methodAttributes(method),
    );
    telemetry.propagator.inject(context, request, HEADERS);
    return ({ origin = "", status, version, error, isAborted }) => {
      span.setAttributes({
        ...serverAttributes(origin),
        "url.full": origin + target.replace(/\?.*/, redactQuery),
        "http.response.status_code": status,
        "network.protocol.version": version,
      });
      if (error !== undefined && !(isAborted && isCancellation(error))) recordError(telemetry, span, error);
      else if (status !== undefined && status >= 400) markFailed(telemetry, span, String(status));
      span.end();
    };
  };
}

// biome-ignore lint/suspicious/noTsIgnore: there is an error only where the peer is missing
/** @ts-ignore Kept in the declarations, so that they compile without this optional peer. */
import type * as OpenTelemetry from "@opentelemetry/api";
import { type Code, codeName } from "../../../grpc.js";
import { boundedMethod, OTHER_METHOD } from "../requests.js";

/** The API and what the user has chosen to put behind it. */
export interface Telemetry {
  readonly api: typeof OpenTelemetry;
  readonly tracer: OpenTelemetry.Tracer;
  readonly propagator: OpenTelemetry.TextMapPropagator;
}

/** A client span under the active one, and the context in which it is active itself. */
export function startClientSpan(
  { api, tracer }: Telemetry,
  name: string,
  attributes: OpenTelemetry.Attributes,
): { span: OpenTelemetry.Span; context: OpenTelemetry.Context } {
  const span = tracer.startSpan(name, { kind: api.SpanKind.CLIENT, attributes });
  return { span, context: api.trace.setSpan(api.context.active(), span) };
}

export function markFailed({ api }: Telemetry, span: OpenTelemetry.Span, type: string): void {
  span.setAttribute("error.type", type).setStatus({ code: api.SpanStatusCode.ERROR });
}

export function recordError(telemetry: Telemetry, span: OpenTelemetry.Span, error: unknown): void {
  markFailed(telemetry, span, errorType(error));
  if (error instanceof Error) span.recordException(error);
}

/** Whether `reason` says that the caller gave up on purpose, which is no error. A timeout is one. */
export function isCancellation(reason: unknown): boolean {
  const cause = reason instanceof Error ? reason.cause : undefined;
  return ![reason, cause].some((error) => /timed?_?out|deadline/i.test(errorType(error)));
}

/** `error.type` has few values: a code or a class, never a message. */
export function errorType(error: unknown): string {
  if (!(error instanceof Error)) return "_OTHER";
  const { code } = error as { code?: unknown };
  return typeof code === "string" ? code : error.name;
}

export function httpSpanName(method: string, template: string | undefined): string {
  const name = boundedMethod(method) === OTHER_METHOD ? "HTTP" : method;
  return template === undefined ? name : `${name} ${template}`;
}

export function methodAttributes(method: string): OpenTelemetry.Attributes {
  const bounded = boundedMethod(method);
  return {
    "http.request.method": bounded,
    "http.request.method_original": bounded === method ? undefined : method,
  };
}

export function serverAttributes(origin: string): OpenTelemetry.Attributes {
  if (!URL.canParse(origin)) return {};
  const { hostname, port, protocol } = new URL(origin);
  return {
    "server.address": hostname.replace(/^\[|\]$/g, ""),
    "server.port": Number(port || (protocol === "https:" ? 443 : 80)),
  };
}

export function rpcAttributes(fullName: string): OpenTelemetry.Attributes {
  return { "rpc.system.name": "grpc", "rpc.method": fullName };
}

export function setRpcStatus(
  telemetry: Telemetry,
  span: OpenTelemetry.Span,
  code: Code,
  isError: boolean,
): void {
  span.setAttribute("rpc.status_code", codeName(code));
  if (isError) markFailed(telemetry, span, codeName(code));
}

/** Keeps the keys of a query and hides its values, any of which may be a token or a signature. */
export function redactQuery(query: string): string {
  return query.replace(/=[^&]*/g, "=REDACTED");
}

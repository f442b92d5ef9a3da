import type { Attributes, Span, TextMapGetter } from "@opentelemetry/api";
import { type CallSummary, Code } from "../../../grpc.js";
import {
  type Filter,
  type HeaderView,
  HttpError,
  type ServerRequest,
  type ServerResponse,
} from "../../../index.js";
import { clientAddress, requestedOrigin } from "../../forwarded/index.js";
import { codeOf, grpcCallOf, isGrpcRequest } from "../requests.js";
import {
  errorType,
  httpSpanName,
  markFailed,
  methodAttributes,
  redactQuery,
  rpcAttributes,
  serverAttributes,
  setRpcStatus,
  type Telemetry,
} from "./telemetry.js";

/** The codes that are the server's fault; the others are the client's. */
const SERVER_FAULTS: readonly Code[] = [
  Code.UNKNOWN,
  Code.DEADLINE_EXCEEDED,
  Code.UNIMPLEMENTED,
  Code.INTERNAL,
  Code.UNAVAILABLE,
  Code.DATA_LOSS,
];

const HEADERS: TextMapGetter<HeaderView> = {
  get: (headers, name) => headers.get(name),
  keys: (headers) => [...headers].map(([name]) => name.toLowerCase()),
};

/** Makes the filter that runs each request in a server span. */
export function serverSpans(telemetry: Telemetry, skip: (req: ServerRequest) => boolean): Filter {
  const { api, tracer, propagator } = telemetry;
  return (req, res, next) => {
    // Not from the active context, which on a shared connection may be that of the request before.
    const parent = propagator.extract(api.ROOT_CONTEXT, req.headers, HEADERS);
    if (skip(req)) return api.context.with(parent, next);
    const [name, attributes] = isGrpcRequest(req) ? describeCall(req) : describeRequest(req);
    const options = { kind: api.SpanKind.SERVER, attributes: { ...attributes, ...peerAttributes(req) } };
    const span = tracer.startSpan(name, options, parent);
    res.onFinish((error) => {
      const call = grpcCallOf(req);
      if (call === undefined) finishRequest(telemetry, span, req, res, error);
      else finishCall(telemetry, span, req, call);
      // Only now, since the filter `forwarded` runs inside this one.
      span.setAttributes({ "client.address": clientAddress(req), ...originAttributes(req) });
      span.end();
    });
    return api.context.with(api.trace.setSpan(parent, span), recordingErrors, undefined, span, next);
  };
}

function recordingErrors(span: Span, next: () => void | Promise<void>): void | Promise<void> {
  function rethrow(error: unknown): never {
    const isRefusal = error instanceof HttpError && error.status < 500;
    if (error instanceof Error && !isRefusal && span.isRecording()) span.recordException(error);
    throw error;
  }
  try {
    return next()?.catch(rethrow);
  } catch (error) {
    rethrow(error);
  }
}

function describeRequest({
  method,
  route,
  path,
  target,
  connection,
  headers,
}: ServerRequest): [string, Attributes] {
  const question = target.indexOf("?");
  const attributes = {
    ...methodAttributes(method),
    "http.route": route,
    "url.scheme": connection.tls === undefined ? "http" : "https",
    "url.path": path,
    "url.query": question === -1 ? undefined : redactQuery(target.slice(question + 1)),
    "user_agent.original": headers.first("user-agent"),
  };
  return [httpSpanName(method, route), attributes];
}

/** A method's route ends in its full name. An unknown one has none, and the client's text names no span. */
function describeCall({ route }: ServerRequest): [string, Attributes] {
  const name = route === undefined ? undefined : /[\w.-]+\/[\w.-]+$/.exec(route)?.[0];
  return [name ?? "grpc", rpcAttributes(name ?? "_OTHER")];
}

function peerAttributes({ authority, connection, version }: ServerRequest): Attributes {
  const origin = `${connection.tls === undefined ? "http" : "https"}://${authority}`;
  return {
    ...serverAttributes(origin),
    "network.peer.address": connection.remoteAddress,
    "network.peer.port": connection.remotePort,
    "network.protocol.version": version,
  };
}

/** The conventions ask for what the client requested, which behind a trusted proxy is not what arrived here. */
function originAttributes(req: ServerRequest): Attributes {
  try {
    const origin = requestedOrigin(req);
    return {
      ...serverAttributes(origin),
      "url.scheme": isGrpcRequest(req) ? undefined : origin.split(":")[0],
    };
  } catch {
    // The client's host cannot stand in a URL.
    return {};
  }
}

function finishRequest(
  telemetry: Telemetry,
  span: Span,
  { method, route }: ServerRequest,
  { headSent, statusCode }: ServerResponse,
  error: Error | undefined,
): void {
  // A handler may have passed the request on to another route.
  span.updateName(httpSpanName(method, route));
  span.setAttributes({ "http.route": route, "http.response.status_code": headSent ? statusCode : undefined });
  if (error !== undefined) markFailed(telemetry, span, errorType(error));
  else if (statusCode >= 500) markFailed(telemetry, span, String(statusCode));
}

function finishCall(telemetry: Telemetry, span: Span, req: ServerRequest, call: CallSummary): void {
  // A unary Connect call may have begun as any other request.
  const [name, attributes] = describeCall(req);
  span.updateName(name).setAttributes(attributes);
  const code = codeOf(call);
  setRpcStatus(telemetry, span, code, SERVER_FAULTS.includes(code));
}

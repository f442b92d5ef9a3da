import type { Span, TextMapSetter } from "@opentelemetry/api";
import { type ClientInterceptor, Code, GrpcError, type Metadata } from "../../../grpc.js";
import { recordError, rpcAttributes, setRpcStatus, startClientSpan, type Telemetry } from "./telemetry.js";

const METADATA: TextMapSetter<Metadata> = {
  set(metadata, key, value) {
    metadata.delete(key);
    metadata.append(key, value);
  },
};

/** Makes the interceptor that runs each attempt of a call in a client span. */
export function grpcClientSpans(telemetry: Telemetry): ClientInterceptor {
  return async (_input, { method, metadata }, next) => {
    const name = `${method.service}/${method.name}`;
    const { span, context } = startClientSpan(telemetry, name, rpcAttributes(name));
    const isStream = method.kind === "server_streaming" || method.kind === "bidi_streaming";
    try {
      telemetry.propagator.inject(context, metadata, METADATA);
      const response = await telemetry.api.context.with(context, next);
      if (isStream) return untilEnd(telemetry, span, response as AsyncIterable<unknown>);
      finish(telemetry, span, Code.OK);
      return response;
    } catch (error) {
      fail(telemetry, span, error);
      throw error;
    }
  };
}

async function* untilEnd(
  telemetry: Telemetry,
  span: Span,
  responses: AsyncIterable<unknown>,
): AsyncGenerator<unknown> {
  // It stays so if the reader leaves its loop early.
  let code: Code | undefined = Code.CANCELLED;
  try {
    yield* responses;
    code = Code.OK;
  } catch (error) {
    code = undefined;
    fail(telemetry, span, error);
    throw error;
  } finally {
    if (code !== undefined) finish(telemetry, span, code);
  }
}

function fail(telemetry: Telemetry, span: Span, error: unknown): void {
  if (!(error instanceof GrpcError)) recordError(telemetry, span, error);
  finish(telemetry, span, error instanceof GrpcError ? error.code : Code.UNKNOWN);
}

function finish(telemetry: Telemetry, span: Span, code: Code): void {
  setRpcStatus(telemetry, span, code, code !== Code.OK);
  span.end();
}

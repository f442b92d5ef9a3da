import type { Span, TextMapSetter } from "@opentelemetry/api";
import { type ClientCall, type ClientInterceptor, Code, GrpcError, type Metadata } from "../../../grpc.js";
import {
  recordError,
  rpcAttributes,
  serverAttributes,
  setRpcStatus,
  startClientSpan,
  type Telemetry,
} from "./telemetry.js";

interface Attempt {
  readonly telemetry: Telemetry;
  readonly span: Span;
  readonly call: ClientCall;
}

const METADATA: TextMapSetter<Metadata> = {
  set(metadata, key, value) {
    metadata.delete(key);
    metadata.append(key, value);
  },
};

/** Makes the interceptor that runs each attempt of a call in a client span. */
export function grpcClientSpans(telemetry: Telemetry): ClientInterceptor {
  return async (_input, call, next) => {
    const { method, metadata } = call;
    const name = `${method.service}/${method.name}`;
    const { span, context } = startClientSpan(telemetry, name, rpcAttributes(name));
    const attempt = { telemetry, span, call };
    const isStream = method.kind === "server_streaming" || method.kind === "bidi_streaming";
    try {
      telemetry.propagator.inject(context, metadata, METADATA);
      const response = await telemetry.api.context.with(context, next);
      if (isStream) return untilEnd(attempt, response as AsyncIterable<unknown>);
      finish(attempt, Code.OK);
      return response;
    } catch (error) {
      finish(attempt, codeOfFailure(attempt, error));
      throw error;
    }
  };
}

async function* untilEnd(attempt: Attempt, responses: AsyncIterable<unknown>): AsyncGenerator<unknown> {
  // It stays so if the reader leaves its loop early.
  let code: Code = Code.CANCELLED;
  try {
    yield* responses;
    code = Code.OK;
  } catch (error) {
    code = codeOfFailure(attempt, error);
    throw error;
  } finally {
    finish(attempt, code);
  }
}

/** An error without a status of its own is recorded in the span. */
function codeOfFailure({ telemetry, span }: Attempt, error: unknown): Code {
  if (error instanceof GrpcError) return error.code;
  recordError(telemetry, span, error);
  return Code.UNKNOWN;
}

function finish({ telemetry, span, call: { server } }: Attempt, code: Code): void {
  // The channel chooses the server after the span has begun.
  if (server !== undefined) span.setAttributes(serverAttributes(server));
  setRpcStatus(telemetry, span, code, code !== Code.OK);
  span.end();
}

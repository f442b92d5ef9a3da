import { type ClientCall, Code, GrpcError } from "../../../grpc.js";

/** For a client's interceptor: gives what `next` gives, and tells `listener` once how the call has ended. */
export async function watchCall(
  { method }: ClientCall,
  next: () => unknown,
  listener: (code: Code, seconds: number) => void,
): Promise<unknown> {
  const startedAt = performance.now();
  const onEnd = (code: Code): void => {
    try {
      listener(code, (performance.now() - startedAt) / 1000);
    } catch (error) {
      // A faulty metric fails no call, and a client has no logger.
      process.emitWarning(`A gRPC call could not be measured: ${error}`, "MartletWarning");
    }
  };
  try {
    const response = await next();
    if (method.kind === "server_streaming" || method.kind === "bidi_streaming") {
      return watchStream(response as AsyncIterable<unknown>, onEnd);
    }
    onEnd(Code.OK);
    return response;
  } catch (error) {
    onEnd(codeOf(error));
    throw error;
  }
}

async function* watchStream(
  responses: AsyncIterable<unknown>,
  onEnd: (code: Code) => void,
): AsyncGenerator<unknown> {
  // It stays so if the reader leaves its loop early.
  let code: Code = Code.CANCELLED;
  try {
    yield* responses;
    code = Code.OK;
  } catch (error) {
    code = codeOf(error);
    throw error;
  } finally {
    onEnd(code);
  }
}

function codeOf(error: unknown): Code {
  return error instanceof GrpcError ? error.code : Code.UNKNOWN;
}

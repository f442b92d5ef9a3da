// The server features of gRPC's interop test descriptions.
import { setTimeout as delay } from "node:timers/promises";
import { Code, GrpcError, grpc } from "martlet/grpc";
import { TestService } from "./gen/grpc/testing/test_pb.js";

const ECHO_HEADER = "x-grpc-test-echo-initial";
const ECHO_TRAILER = "x-grpc-test-echo-trailing-bin";

const zeros = (size) => ({ payload: { body: new Uint8Array(size) } });

function obey({ responseStatus, expectCompressed }, call) {
  if (responseStatus?.code) throw new GrpcError(responseStatus.code, responseStatus.message);
  if (expectCompressed?.value && !call.isRequestCompressed) {
    throw new GrpcError(Code.INVALID_ARGUMENT, "The request should have been compressed");
  }
}

async function* streamingOutputCall(request, call) {
  obey(request, call);
  for (const { size, intervalUs, compressed } of request.responseParameters) {
    if (intervalUs > 0) await delay(intervalUs / 1000, undefined, { signal: call.signal });
    call.compress = compressed?.value ?? false;
    yield zeros(size);
  }
}

/** `grpc.testing.TestService`, ready to be mounted. */
export function testServices(options) {
  return grpc(options)
    .intercept(TestService, (_request, call, next) => {
      call.header(ECHO_HEADER, call.metadata.all(ECHO_HEADER));
      call.trailer(ECHO_TRAILER, call.metadata.all(ECHO_TRAILER));
      return next();
    })
    .add(TestService, {
      emptyCall: () => ({}),
      unaryCall(request, call) {
        obey(request, call);
        call.compress = request.responseCompressed?.value;
        return zeros(request.responseSize);
      },
      streamingOutputCall,
      async streamingInputCall(requests, call) {
        let aggregatedPayloadSize = 0;
        for await (const request of requests) {
          obey(request, call);
          aggregatedPayloadSize += request.payload?.body.length ?? 0;
        }
        return { aggregatedPayloadSize };
      },
      async *fullDuplexCall(requests, call) {
        for await (const request of requests) yield* streamingOutputCall(request, call);
      },
    });
}

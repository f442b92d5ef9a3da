// A service with all four kinds of call, for gRPC, gRPC-Web and Connect.
// `npm run generate` makes gen/ from proto/demo/echo.proto.
import { setTimeout as delay } from "node:timers/promises";
import { Router } from "martlet";
import { Code, defineService, GrpcError, grpc, jsonMarshaller } from "martlet/grpc";
import { EchoService } from "./gen/demo/echo_pb.js";

const MAX_COUNT = 100;

const echo = {
  say: ({ text }) => ({ text }),

  async *repeat({ text, count }, call) {
    if (count > MAX_COUNT) throw new GrpcError(Code.INVALID_ARGUMENT, `count is ${MAX_COUNT} at most`);
    for (let index = 0; index < count; index++) {
      if (index > 0) await delay(100, undefined, { signal: call.signal });
      yield { text, index };
    }
  },

  async collect(requests) {
    const texts = [];
    for await (const { text } of requests) {
      if (texts.push(text) > MAX_COUNT)
        throw new GrpcError(Code.OUT_OF_RANGE, `Send ${MAX_COUNT} texts at most`);
    }
    return { text: texts.join(" ") };
  },

  async *chat(requests) {
    let index = 0;
    for await (const { text } of requests) yield { text, index: index++ };
  },
};

// A service without protobuf: its messages are JSON.
export const Calculator = defineService({
  name: "demo.Calculator",
  contentSubtype: "json",
  methods: { sum: { name: "Sum", kind: "unary", request: jsonMarshaller(), response: jsonMarshaller() } },
});

function sum(numbers) {
  if (!Array.isArray(numbers) || !numbers.every(Number.isFinite)) {
    throw new GrpcError(Code.INVALID_ARGUMENT, "Send an array of numbers");
  }
  return { sum: numbers.reduce((total, number) => total + number, 0) };
}

export const router = new Router().use(
  grpc({ maxMessageBytes: 64 * 1024 })
    .intercept((_request, call, next) => {
      call.header("x-served-by", "martlet");
      return next();
    })
    .add(EchoService, echo)
    .add(Calculator, { sum }),
);

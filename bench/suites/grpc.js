import { create, toBinary } from "@bufbuild/protobuf";
import { EchoRequestSchema, EchoResponseSchema } from "../../examples/gen/demo/echo_pb.js";
import { grpcCall } from "../load/grpc.js";

const text = "Hello from the benchmark";
const encode = (schema, init) => toBinary(schema, create(schema, init));
const file = (name) => new URL(`../servers/grpc/${name}.js`, import.meta.url);

const echoCall = (method, count) => ({
  path: `/demo.EchoService/${method}`,
  request: encode(EchoRequestSchema, { text, count }),
  responses: Array.from({ length: count }, (_, i) => encode(EchoResponseSchema, { text, index: i + 1 })),
});

const workloads = [
  {
    name: "unary",
    description: "8 connections of 32 calls, a small message each way",
    unit: "call",
    ...grpcCall(echoCall("Say", 1)),
    targets: [{ against: "grpc-js", mustReach: 6, aim: 12 }],
  },
  {
    name: "unary-deadline",
    description: "the same, with a deadline on each call",
    unit: "call",
    ...grpcCall({ ...echoCall("Say", 1), metadata: { "grpc-timeout": "10S" } }),
  },
  {
    name: "server-streaming",
    description: "8 connections of 4 calls, 200 small messages from each",
    unit: "message",
    ...grpcCall(echoCall("Repeat", 200), { streams: 4 }),
    targets: [{ against: "grpc-js", mustReach: 6, aim: 10 }],
  },
];

export default {
  servers: {
    martlet: { module: file("martlet") },
    "martlet-socket": { module: file("martlet"), options: { fastTransport: false } },
    "martlet-protobufjs": { module: file("martlet"), options: { protobufjs: true } },
    "grpc-js": { module: file("grpc-js") },
  },
  baseline: "grpc-js",
  workloads,
};

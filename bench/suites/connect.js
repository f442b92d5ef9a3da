import { create, toBinary, toJsonString } from "@bufbuild/protobuf";
import { EchoRequestSchema, EchoResponseSchema } from "../../examples/gen/demo/echo_pb.js";
import { http1 } from "../load/http1.js";
import { http2 } from "../load/http2.js";

const text = "Hello from the benchmark";
const martlet = new URL("../servers/grpc/martlet.js", import.meta.url);
// Every byte of these two messages is ASCII, so both forms can be text.
const encoders = {
  json: toJsonString,
  proto: (schema, message) => String(Buffer.from(toBinary(schema, message))),
};

function say(format) {
  const encode = (schema, init) => encoders[format](schema, create(schema, init));
  const type = `application/${format}`;
  return {
    method: "POST",
    path: "/demo.EchoService/Say",
    headers: { "Content-Type": type, "Connect-Protocol-Version": "1" },
    body: encode(EchoRequestSchema, { text, count: 1 }),
    expect: { type, body: encode(EchoResponseSchema, { text, index: 1 }) },
  };
}

/** connect-node also lists its encodings in each response, so only the answers are compared. */
const unary = ({ check, load }) => ({ load, check: (target) => check(target).then(() => undefined) });

const overHttp1 = (format) => ({
  name: format,
  description: `HTTP/1.1, 64 connections, a small ${format} message each way`,
  ...unary(http1([say(format)])),
});

const overHttp2 = (format) => ({
  name: `${format}-h2`,
  description: `h2c, 8 connections of 32 calls, a small ${format} message each way`,
  setup: () => ({ http2: true }),
  ...unary(http2(say(format))),
});

const formats = Object.keys(encoders);

export default {
  servers: {
    martlet: { module: martlet },
    "martlet-socket": { module: martlet, options: { fastTransport: false } },
    "connect-node": { module: new URL("../servers/connect/connect-node.js", import.meta.url) },
  },
  baseline: "connect-node",
  unit: "call",
  targets: [{ against: "connect-node", mustReach: 3, aim: 6 }],
  workloads: [...formats.map(overHttp1), ...formats.map(overHttp2)],
};

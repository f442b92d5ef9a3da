import { createServer, Router } from "martlet";
import { defineService, grpc, protobufjsMarshaller } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { EchoService } from "../../../examples/gen/demo/echo_pb.js";
import { PROTO_FILE } from "./proto.js";

export const handlers = {
  say: ({ text, count }) => ({ text, index: count }),
  async *repeat({ text, count }) {
    for (let index = 1; index <= count; index++) yield { text, index };
  },
};

async function withProtobufjs() {
  const { default: protobuf } = await import("protobufjs");
  const root = await protobuf.load(PROTO_FILE);
  const request = protobufjsMarshaller(root.lookupType("demo.EchoRequest"));
  const response = protobufjsMarshaller(root.lookupType("demo.EchoResponse"));
  return defineService({
    name: "demo.EchoService",
    methods: {
      say: { name: "Say", kind: "unary", request, response },
      repeat: { name: "Repeat", kind: "server_streaming", request, response },
    },
  });
}

export default async function start({ fastTransport, protobufjs }) {
  const router = new Router().use(grpc().add(protobufjs ? await withProtobufjs() : EchoService, handlers));
  return (await createServer({ port: 0, router, protocols: [http2()], fastTransport }).start()).port;
}

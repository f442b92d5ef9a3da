// grpc-js as it is commonly run, with proto-loader and so with protobufjs. Channelz is off, which is faster.
import { once } from "node:events";
import { promisify } from "node:util";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import { load } from "@grpc/proto-loader";
import { PROTO_FILE } from "./proto.js";

const handlers = {
  say: ({ request }, respond) => respond(null, { text: request.text, index: request.count }),
  async repeat(call) {
    const { text, count } = call.request;
    for (let index = 1; index <= count; index++) if (!call.write({ text, index })) await once(call, "drain");
    call.end();
  },
};

export default async function start() {
  const server = new Server({ "grpc.enable_channelz": 0 });
  server.addService((await load(PROTO_FILE))["demo.EchoService"], handlers);
  return promisify(server.bindAsync).call(server, "127.0.0.1:0", ServerCredentials.createInsecure());
}

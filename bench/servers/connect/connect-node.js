import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createHttp2Server } from "node:http2";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { EchoService } from "../../../examples/gen/demo/echo_pb.js";

const say = ({ text, count }) => ({ text, index: count });

export default async function start({ http2 }) {
  const handler = connectNodeAdapter({ routes: (router) => router.rpc(EchoService.method.say, say) });
  const server = (http2 ? createHttp2Server : createServer)(handler);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

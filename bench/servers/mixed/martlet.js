import { createServer, Router } from "martlet";
import { grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { EchoService } from "../../../examples/gen/demo/echo_pb.js";
import { handlers } from "../grpc/martlet.js";
import { router as httpRoutes } from "../http1/martlet.js";
import { router as webSocketRoutes } from "../websocket/martlet.js";

const router = new Router().use(httpRoutes).use(webSocketRoutes).use(grpc().add(EchoService, handlers));

export default async function start() {
  return (await createServer({ port: 0, router, protocols: [http2()] }).start()).port;
}

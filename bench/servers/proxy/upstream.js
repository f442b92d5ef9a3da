import { createServer, Router } from "martlet";
import { grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { EchoService } from "../../../examples/gen/demo/echo_pb.js";
import { handlers } from "../grpc/martlet.js";
import { router } from "../http1/martlet.js";

let server;

/** The `setup` and `teardown` of a suite whose measured processes call a server, which runs on the load core. */
export const withUpstream = {
  async setup() {
    const both = new Router().use(grpc().add(EchoService, handlers)).use(router);
    server = await createServer({ port: 0, router: both, protocols: [http2()] }).start();
    return { origin: `http://127.0.0.1:${server.port}` };
  },
  teardown: () => server.stop({ graceMs: 0 }),
};

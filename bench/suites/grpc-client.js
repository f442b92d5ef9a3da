// The measured processes are clients. Both call the same server, which runs on the load core.
import { createServer, Router } from "martlet";
import { grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { EchoService } from "../../examples/gen/demo/echo_pb.js";

const file = (name) => new URL(`../clients/grpc/${name}.js`, import.meta.url);
let server;

const calls = (options) => ({
  check: ({ call }) => call("run", { ...options, seconds: 0 }).then(({ operations }) => operations),
  load: ({ call, seconds }) => call("run", { ...options, seconds }),
});

export default {
  servers: { martlet: { module: file("martlet") }, "grpc-js": { module: file("grpc-js") } },
  baseline: "grpc-js",
  unit: "call",
  async setup() {
    const services = grpc().add(EchoService, { say: ({ text, count }) => ({ text, index: count }) });
    server = await createServer({
      port: 0,
      router: new Router().use(services),
      protocols: [http2()],
    }).start();
    return { address: `127.0.0.1:${server.port}` };
  },
  teardown: () => server.stop({ graceMs: 0 }),
  workloads: [
    {
      name: "unary",
      description: "the client's CPU time, one connection, 64 calls in flight",
      ...calls({ inFlight: 64 }),
      targets: [{ against: "grpc-js", mustReach: 2, aim: 5 }],
    },
    {
      name: "unary-metadata",
      description: "the same, with a deadline and a token on each call",
      ...calls({ inFlight: 64, timeoutMs: 10_000, token: "Bearer 0123456789abcdef0123456789abcdef" }),
    },
  ],
};

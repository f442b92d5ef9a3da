// The servers of the overload curve. Each spends the same CPU time on a request.
import { once } from "node:events";
import { createServer as createHttp2Server } from "node:http2";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import { createServer, Router } from "martlet";
import { grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { EchoService } from "../../examples/gen/demo/echo_pb.js";
import { PROTO_FILE } from "../servers/grpc/proto.js";
import { listenWithNode } from "../servers/peers.js";

function spin(ms) {
  const end = performance.now() + ms;
  while (performance.now() < end);
}

/** Gives a function that waits as for a database, works, and then calls `answer`. */
function workOf({ workMs, waitMs }) {
  const work = (answer) => {
    spin(workMs);
    return answer();
  };
  return waitMs === 0 ? work : (answer) => delay(waitMs, answer).then(work);
}

export function routerOf(costs) {
  const work = workOf(costs);
  return new Router()
    .post("/work", async (req, res) => {
      await req.body.bytes();
      await work(() => res.send("done"));
    })
    .use(grpc().add(EchoService, { say: () => work(() => ({})) }));
}

async function listenWithGrpcJs(work) {
  const { Server, ServerCredentials } = await import("@grpc/grpc-js");
  const { load } = await import("@grpc/proto-loader");
  const server = new Server({ "grpc.enable_channelz": 0 });
  const say = (_call, respond) => work(() => respond(null, {}));
  server.addService((await load(PROTO_FILE))["demo.EchoService"], { say });
  return promisify(server.bindAsync).call(server, "127.0.0.1:0", ServerCredentials.createInsecure());
}

export default async function start({ stack, protocol, maxDelayMs, ...costs }) {
  if (stack === "martlet") {
    const options = { router: routerOf(costs), protocols: [http2()], capacity: { maxDelayMs } };
    return (await createServer(options).start()).port;
  }
  const work = workOf(costs);
  if (protocol === "grpc") return listenWithGrpcJs(work);
  const listener = (req, res) => req.resume().on("end", () => work(() => res.end("done")));
  if (protocol !== "http2") return listenWithNode(listener);
  const server = createHttp2Server(listener);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

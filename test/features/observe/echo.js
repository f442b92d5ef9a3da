import { Code, createChannel, createClient, GrpcError, grpc } from "martlet/grpc";
import { EchoService } from "../../../examples/gen/demo/echo_pb.js";

/** Echoes. A request with a `count` makes `say` fail with that code, and a negative one makes `repeat` fail. */
export const echoServices = () =>
  grpc().add(EchoService, {
    say({ text, count }) {
      if (count > 0) throw new GrpcError(count);
      return { text };
    },
    async *repeat({ text, count }) {
      if (count < 0) throw new GrpcError(Code.INTERNAL);
      for (let index = 0; index < count; index++) yield { text, index };
    },
  });

export function clientOf(t, server, options, service = EchoService) {
  const channel = createChannel(server.url);
  t.after(() => channel.close({ graceMs: 0 }));
  return createClient(service, channel, options);
}

export async function drain(responses) {
  const all = [];
  for await (const response of responses) all.push(response);
  return all;
}

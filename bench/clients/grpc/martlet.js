import { createChannel, createClient } from "martlet/grpc";
import { EchoService } from "../../../examples/gen/demo/echo_pb.js";
import { runCallers } from "./callers.js";

let client;

export default function start({ address }) {
  client = createClient(EchoService, createChannel(address));
}

export function run({ timeoutMs, token, ...load }) {
  if (token === undefined) return runCallers(load, (request) => client.say(request));
  return runCallers(load, (request) =>
    client.say(request, { timeoutMs, metadata: { authorization: token } }),
  );
}

// grpc-js with proto-loader, and so with protobufjs. Channelz and retries are off, which is faster.
import { fileURLToPath } from "node:url";
import { credentials, loadPackageDefinition, Metadata } from "@grpc/grpc-js";
import { load } from "@grpc/proto-loader";
import { runCallers } from "./callers.js";

const PROTO_FILE = fileURLToPath(new URL("../../../examples/proto/demo/echo.proto", import.meta.url));
let client;

export default async function start({ address }) {
  const { EchoService } = loadPackageDefinition(await load(PROTO_FILE)).demo;
  client = new EchoService(address, credentials.createInsecure(), {
    "grpc.enable_channelz": 0,
    "grpc.enable_retries": 0,
    "grpc.enable_http_proxy": 0,
  });
}

export function run({ timeoutMs, token, ...workload }) {
  function say(request, resolve, reject) {
    const metadata = new Metadata();
    if (token !== undefined) metadata.set("authorization", token);
    const options = timeoutMs === undefined ? {} : { deadline: Date.now() + timeoutMs };
    client.say(request, metadata, options, (error, response) => (error ? reject(error) : resolve(response)));
  }
  return runCallers(workload, (request) => new Promise((resolve, reject) => say(request, resolve, reject)));
}

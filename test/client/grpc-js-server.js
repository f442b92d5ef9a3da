// The server features of gRPC's interop test descriptions, on grpc-js.
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { loadPackageDefinition, Metadata, Server, ServerCredentials } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

export const ECHO_HEADER = "x-grpc-test-echo-initial";
export const ECHO_TRAILER = "x-grpc-test-echo-trailing-bin";

const proto = fileURLToPath(new URL("../grpc/proto/grpc/testing/test.proto", import.meta.url));
const { TestService } = loadPackageDefinition(loadSync(proto, { defaults: true })).grpc.testing;

const payloadOf = (size) => ({ payload: { body: Buffer.alloc(size) } });

function echoed(call, key) {
  const metadata = new Metadata();
  for (const value of call.metadata.get(key)) metadata.add(key, value);
  return metadata;
}

function respond(call, { responseParameters, responseStatus }) {
  if (responseStatus) call.emit("error", responseStatus);
  for (const { size } of responseParameters) call.write(payloadOf(size));
}

const handlers = {
  emptyCall: (_call, callback) => callback(null, {}),
  unaryCall(call, callback) {
    call.sendMetadata(echoed(call, ECHO_HEADER));
    callback(call.request.responseStatus, payloadOf(call.request.responseSize), echoed(call, ECHO_TRAILER));
  },
  streamingOutputCall(call) {
    respond(call, call.request);
    call.end();
  },
  streamingInputCall(call, callback) {
    let aggregatedPayloadSize = 0;
    call.on("data", ({ payload }) => {
      aggregatedPayloadSize += payload.body.length;
    });
    call.on("end", () => callback(null, { aggregatedPayloadSize }));
  },
  fullDuplexCall(call) {
    call.sendMetadata(echoed(call, ECHO_HEADER));
    call.on("data", (request) => respond(call, request));
    call.on("end", () => call.end(echoed(call, ECHO_TRAILER)));
  },
};

/** Listens on loopback. With `tls`, which is `{ ca, key, cert }`, clients need a certificate too. */
export async function startGrpcJs(tls, options) {
  const server = new Server(options);
  server.addService(TestService.service, handlers);
  const pair = tls && { private_key: Buffer.from(tls.key), cert_chain: Buffer.from(tls.cert) };
  const credentials = tls
    ? ServerCredentials.createSsl(Buffer.from(tls.ca), [pair], true)
    : ServerCredentials.createInsecure();
  return Object.assign(server, {
    port: await promisify(server.bindAsync).call(server, "127.0.0.1:0", credentials),
  });
}

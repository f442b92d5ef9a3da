// Servers and clients that the tests of the gRPC client share.
import { once } from "node:events";
import { createServer } from "node:net";
import { Router } from "martlet";
import { createChannel, createClient, grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { EchoService } from "../../examples/gen/demo/echo_pb.js";
import { FrameClient } from "../support/frame-client.js";
import { bytes, data, headers, PREFACE, settings, uint32 } from "../support/frames.js";
import { RawClient } from "../support/raw-client.js";
import { serve } from "../support/serve.js";

export async function toArray(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

export const textsOf = async (responses) => (await toArray(responses)).map(({ text }) => text);

/** The echo service, with some handlers replaced. */
export function echoServices(handlers, options) {
  return grpc(options).add(EchoService, {
    say: ({ text }) => ({ text }),
    *repeat({ text, count }) {
      for (let index = 0; index < count; index++) yield { text, index };
    },
    collect: async (requests) => ({ text: (await textsOf(requests)).join("") }),
    async *chat(requests) {
      for await (const { text } of requests) yield { text };
    },
    ...handlers,
  });
}

export function serveEcho(t, handlers, { http2: own, ...options } = {}) {
  return serve(t, { router: new Router().use(echoServices(handlers)), protocols: [http2(own)], ...options });
}

/** An echo client and its `channel`, which closes after the test. */
export function clientOn(t, channel, options) {
  t.after(() => channel.close({ graceMs: 0 }));
  return { ...createClient(EchoService, channel, options), channel };
}

export const clientOf = (t, addresses, options) => clientOn(t, createChannel(addresses, options));

/** A TCP server on loopback that calls `onSocket`. `accepted` counts them. */
export async function tcpServer(t, onSocket) {
  const server = createServer((socket) => {
    server.accepted++;
    t.after(() => socket.destroy());
    onSocket(socket.on("error", () => {}));
  });
  t.after(() => server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return Object.assign(server, { accepted: 0, target: `127.0.0.1:${server.address().port}` });
}

/** A server that a test speaks for, frame by frame. `accept` gives the next connection after SETTINGS. */
export async function scriptedServer(t) {
  const sockets = [];
  const server = await tcpServer(t, (socket) => sockets.push(socket));
  async function accept(values) {
    if (sockets.length === 0) await once(server, "connection");
    const peer = new FrameClient(new RawClient(sockets.shift()));
    await peer.raw.read(PREFACE.length);
    return peer.send(settings(values));
  }
  return Object.assign(server, { accept });
}

const GRPC_HEAD = { ":status": "200", "content-type": "application/grpc" };

export const head = (id, more, end = false) =>
  headers(id, Object.entries({ ...GRPC_HEAD, ...more }), { end });
export const trailers = (id, fields = { "grpc-status": "0" }) => headers(id, Object.entries(fields));
export const prefixed = (payload, flag = 0) => bytes([flag], uint32(payload.length), payload);
/** An `EchoResponse` with a short text, behind its prefix. */
export const message = (text) => prefixed(bytes([0x0a, text.length], text));
export const answer = (id, text) => bytes(head(id), data(id, message(text)), trailers(id));

// A gRPC client that shows the wire: Node's HTTP/2 client, and framing written apart from the server's.
import { connect, constants } from "node:http2";
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { Router } from "martlet";
import { grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { EchoRequestSchema, EchoResponseSchema, EchoService } from "../../examples/gen/demo/echo_pb.js";
import { deferred, serve } from "../support/serve.js";

export { EchoService };
export const [SAY, REPEAT, COLLECT, CHAT] = EchoService.methods.map(
  ({ name }) => `/demo.EchoService/${name}`,
);

export const echo = {
  say: ({ text }) => ({ text }),
  async *repeat({ text, count }) {
    for (let index = 0; index < count; index++) yield { text, index };
  },
  async collect(requests) {
    const texts = [];
    for await (const { text } of requests) texts.push(text);
    return { text: texts.join(" ") };
  },
  async *chat(requests) {
    for await (const { text } of requests) yield { text };
  },
};

export function framed(payload, flag = 0) {
  const prefix = Buffer.from([flag, 0, 0, 0, 0]);
  prefix.writeUInt32BE(Buffer.byteLength(payload), 1);
  return Buffer.concat([prefix, Buffer.from(payload)]);
}

/** The whole frames in `bytes`, as `{ flag, payload }`. */
export function framesIn(bytes) {
  const frames = [];
  for (let at = 0; at + 5 <= bytes.length; ) {
    const end = at + 5 + bytes.readUInt32BE(at + 1);
    if (end <= bytes.length) frames.push({ flag: bytes[at], payload: bytes.subarray(at + 5, end) });
    at = end;
  }
  return frames;
}

export const encode = (schema, init) => toBinary(schema, create(schema, init));
export const payloadOf = (text, count) => encode(EchoRequestSchema, { text, count });
export const request = (text, count) => framed(payloadOf(text, count));
export const textOf = (payload) => fromBinary(EchoResponseSchema, payload).text;

function open(session, path, headers) {
  const stream = session.request({
    ":method": "POST",
    ":path": path,
    "content-type": "application/grpc",
    te: "trailers",
    ...headers,
  });
  const seen = { headers: undefined, trailers: undefined, isTrailersOnly: false };
  const chunks = [];
  const frames = () => framesIn(Buffer.concat(chunks));
  const head = deferred();
  const ended = deferred();
  stream.on("response", (fields, flags) => {
    seen.headers = fields;
    seen.isTrailersOnly = (flags & constants.NGHTTP2_FLAG_END_STREAM) !== 0;
    if (seen.isTrailersOnly) seen.trailers = fields;
    head.resolve(fields);
  });
  stream.on("trailers", (fields) => Object.assign(seen, { trailers: fields }));
  stream
    .on("data", (chunk) => chunks.push(chunk))
    .on("error", ended.reject)
    .on("end", ended.resolve);
  const result = ended.then(() => ({
    ...seen,
    code: Number(seen.trailers?.["grpc-status"]),
    message: decodeURIComponent(seen.trailers?.["grpc-message"] ?? ""),
    body: Buffer.concat(chunks),
    frames: frames(),
    get texts() {
      return this.frames.map(({ payload }) => textOf(payload));
    },
  }));
  result.catch(() => {});
  return {
    stream,
    head,
    result,
    cancel: () => stream.destroy(Object.assign(new Error("cancelled"), { name: "AbortError" })),
    /** Resolves with the frames once there are `count`. */
    async received(count) {
      while (frames().length < count) await new Promise((resolve) => stream.once("data", resolve));
      return frames();
    },
  };
}

/** Serves a router or gRPC services. `open` starts a call; `call` sends a body and gives the result. */
export async function start(t, mounted, options = {}) {
  const router = mounted instanceof Router ? mounted : new Router().use(mounted);
  const server = await serve(t, { router, protocols: [http2()], ...options });
  const session = connect(server.url).on("error", () => {});
  t.after(() => session.destroy());
  return {
    server,
    session,
    open: (path, headers) => open(session, path, headers),
    call(path, body, headers) {
      const { stream, result } = open(session, path, headers);
      stream.end(body);
      return result;
    },
  };
}

/** Serves the echo service, with some handlers replaced. */
export const startEcho = (t, handlers, options) =>
  start(t, grpc(options).add(EchoService, { ...echo, ...handlers }));

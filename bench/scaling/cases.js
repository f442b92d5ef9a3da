// Each case has a usual size `n`, and makes its input for any size. Its handlers call `done` for each unit
// that arrived whole: `units(n)` times in all, or once.
import { ndjson, Router } from "martlet";
import { grpc } from "martlet/grpc";
import { delimited, encodeVarintFrame } from "martlet/protobuf";
import { webSocket } from "martlet/websocket";
import { EchoRequestSchema, EchoService } from "../../examples/gen/demo/echo_pb.js";
import { payloadOf, request, SAY } from "../../test/grpc/wire.js";
import * as h2 from "../../test/support/frames.js";
import { head } from "../../test/support/http1-wire.js";
import * as ws from "../../test/support/websocket-peer.js";

const KIB = 1024;
const FRAME_BYTES = 16 * KIB;
const { bytes } = h2;
const each = (n) => n;
const filler = (n) => "x".repeat(n);
const range = (n, make) => Array.from({ length: n }, (_, i) => make(i));
const pieces = (whole, size) =>
  range(Math.ceil(whole.length / size), (i) => whole.subarray(i * size, (i + 1) * size));
const post = (body, ...fields) => bytes(head("POST /", `Content-Length: ${body.length}`, ...fields), body);
const session = (...frames) =>
  bytes(h2.PREFACE, h2.settings(), h2.frame("SETTINGS", h2.FLAG.ack, 0), ...frames);

function upload(path, fields, body, frameBytes = FRAME_BYTES) {
  const frames = pieces(bytes(body), frameBytes).map((piece) => h2.data(1, piece));
  return session(h2.post(1, path, fields), Buffer.concat(frames), h2.data(1, "", { end: true }));
}

function headerBlock(fields) {
  const parts = pieces(h2.block(h2.requestFields("/", fields)), FRAME_BYTES);
  const frames = parts.map((part, i) => {
    const flags = (i === 0 ? h2.FLAG.endStream : 0) | (i === parts.length - 1 ? h2.FLAG.endHeaders : 0);
    return h2.frame(i === 0 ? "HEADERS" : "CONTINUATION", flags, 1, part);
  });
  return session(...frames);
}

/** A router that answers once `read` has got what it wants of a request. */
const reading = (read) => (done) =>
  new Router().any("/*", async (req, res) => {
    await read(req);
    res.end();
    done();
  });
const headers = reading((req) => [
  [...req.headers],
  req.cookies.size,
  req.query.size,
  req.headers.acceptedTypes,
]);
const body = reading((req) => req.body.bytes());
const items = (codec) =>
  reading(async (req) => {
    for await (const _item of req.body.asStream(codec));
  });
const sockets = (options) => (done) => new Router().get("/", webSocket({ onMessage: done }, options));
const calls = (done) =>
  new Router().use(grpc({ maxMessageBytes: 2 ** 30 }).add(EchoService, { say: () => done() ?? {} }));

const manyFields = (n) => Object.fromEntries(range(n, (i) => [`x-field-${i}`, "value"]));
const GRPC = { "content-type": "application/grpc" };

const http1 = {
  "header bytes": {
    n: 4 * KIB,
    router: headers,
    input: (n) => head("GET /", `X-Long: ${filler(n)}`),
    trickle: 4 * KIB,
  },
  "header count": {
    n: 30,
    router: headers,
    input: (n) => head("GET /", ...range(n, (i) => `X-Field-${i}: value`)),
    trickle: 30,
  },
  "repeats of one header": {
    n: 30,
    router: headers,
    input: (n) => head("GET /", ...range(n, (i) => `Accept: text/x${i}`)),
  },
  cookies: {
    n: 30,
    router: headers,
    input: (n) => head("GET /", `Cookie: ${range(n, (i) => `c${i}=v`).join("; ")}`),
  },
  "query parameters": {
    n: 30,
    router: headers,
    input: (n) => head(`GET /?${range(n, (i) => `q${i % 9}=%20`).join("&")}`),
    trickle: 30,
  },
  "body bytes": { n: 100 * KIB, router: body, input: (n) => post(filler(n)), trickle: 4 * KIB },
  "body chunks of one byte": {
    n: 1000,
    router: body,
    input: (n) => `${head("POST /", "Transfer-Encoding: chunked")}${"1\r\nx\r\n".repeat(n)}0\r\n\r\n`,
    trickle: 500,
  },
  "bytes of an NDJSON line": {
    n: 100 * KIB,
    router: items(ndjson()),
    input: (n) => post(`"${filler(n)}"\n`, "Content-Type: application/x-ndjson"),
    trickle: 4 * KIB,
  },
  "bytes of a delimited message": {
    n: 32 * KIB,
    router: items(delimited(EchoRequestSchema)),
    input: (n) => post(encodeVarintFrame(payloadOf(filler(n)))),
    trickle: 4 * KIB,
  },
  "pipelining depth": {
    n: 100,
    router: headers,
    input: (n) => head("GET /").repeat(n),
    units: each,
    trickle: 100,
  },
  routes: {
    n: 100,
    router(done, n) {
      const router = new Router();
      for (let i = 0; i < n; i++) router.get(`/api/r${i}/{id}`, (_req, res) => done(res.end()));
      return router;
    },
    input: (n) => range(n, (i) => head(`GET /api/r${i}/7`)).join(""),
    units: each,
  },
  connections: { n: 100, router: headers, input: () => head("GET /"), connections: each, units: each },
};

const http2 = {
  "header bytes": {
    n: 4 * KIB,
    router: headers,
    input: (n) => headerBlock({ "x-long": filler(n) }),
    trickle: 4 * KIB,
  },
  "header count": { n: 30, router: headers, input: (n) => headerBlock(manyFields(n)) },
  "body bytes": { n: 100 * KIB, router: body, input: (n) => upload("/", {}, filler(n)), trickle: 4 * KIB },
  "DATA frames of one byte": { n: 1000, router: body, input: (n) => upload("/", {}, filler(n), 1) },
  "open streams": {
    n: 100,
    router: body,
    input: (n) => session(h2.onStreams(n, (id) => h2.post(id, "/"))),
    rest: (n) => h2.onStreams(n, (id) => h2.data(id, "x", { end: true })),
    units: each,
  },
  "streams that wait for the window": {
    n: 100,
    router: (done) => new Router().get("/", (_req, res) => res.onFinish(done).send(filler(KIB))),
    input: (n) =>
      session(
        h2.settings({ window: 0 }),
        h2.onStreams(n, (id) => h2.get(id)),
      ),
    rest: (n) =>
      bytes(
        h2.windowUpdate(0, n * KIB),
        h2.onStreams(n, (id) => h2.windowUpdate(id, KIB)),
      ),
    units: each,
  },
  "bytes of a gRPC message": {
    n: 32 * KIB,
    router: calls,
    input: (n) => upload(SAY, GRPC, request(filler(n))),
    trickle: 4 * KIB,
  },
  connections: { n: 100, router: headers, input: () => session(h2.get(1)), connections: each, units: each },
};

const webSockets = {
  "message bytes": {
    n: 100 * KIB,
    router: sockets(),
    input: (n) => bytes(ws.handshake(), ws.frame(ws.TEXT, filler(n))),
    trickle: 4 * KIB,
  },
  "fragments of one byte": {
    n: 10_000,
    router: sockets(),
    input: (n) =>
      bytes(
        ws.handshake(),
        ws.frame(ws.TEXT, "", { fin: false }),
        Buffer.alloc(7 * n, ws.frame(ws.CONTINUATION, "x", { fin: false })),
        ws.frame(ws.CONTINUATION),
      ),
  },
  "inflated bytes": {
    n: 100 * KIB,
    router: sockets({ compression: true }),
    input: (n) =>
      bytes(
        ws.handshake({ "Sec-WebSocket-Extensions": "permessage-deflate" }),
        ws.frame(ws.TEXT, ws.deflated(filler(n)), { rsv: ws.RSV1 }),
      ),
  },
  "pongs that the peer does not read": {
    n: 1000,
    router: sockets(),
    input: (n) => bytes(ws.handshake(), Buffer.alloc(6 * n, ws.frame(ws.PING)), ws.frame(ws.TEXT, "x")),
    readBytes: 6,
    isPeerStuck: true,
  },
  "topics of one socket": {
    n: 100,
    router: (done) =>
      new Router().get("/", webSocket({ onMessage: (socket, topic) => done(socket.subscribe(topic)) })),
    input: (n) => bytes(ws.handshake(), Buffer.concat(range(n, (i) => ws.frame(ws.TEXT, `topic ${i}`)))),
    units: each,
  },
  "subscribed connections": {
    n: 100,
    router: (done) =>
      new Router().get("/", webSocket({ onOpen: (socket) => socket.subscribe("all"), onMessage: done })),
    input: () => bytes(ws.handshake(), ws.frame(ws.TEXT, "x")),
    connections: each,
    units: each,
  },
};

/** A case with `trickle` runs again from that size, with one byte in each read. */
const listed = (protocol, table) =>
  Object.entries(table).flatMap(([what, { trickle, ...whole }]) => {
    const plain = { ...whole, protocol, name: `${protocol} ${what}` };
    return trickle
      ? [plain, { ...plain, name: `${plain.name}, one byte per read`, n: trickle, readBytes: 1 }]
      : [plain];
  });

export const cases = [
  ...listed("HTTP/1.1", http1),
  ...listed("HTTP/2", http2),
  ...listed("WebSocket", webSockets),
];

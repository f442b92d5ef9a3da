// What a rude client would send if it behaved: valid bytes of each protocol, for a tag.
import { encodeVarintFrame } from "martlet/protobuf";
import { CHAT, payloadOf, REPEAT, request } from "../grpc/wire.js";
import * as h2 from "../support/frames.js";
import * as ws from "../support/websocket-peer.js";
import { content, DELIMITED, oneOf } from "./content.js";

const { bytes } = h2;
const times = (count, part) => Buffer.concat(Array(count).fill(bytes(part)));
const head = (line, tag, more = "") => `${line} HTTP/1.1\r\nHost: a\r\nX-Tag: ${tag}\r\n${more}\r\n`;
const GRPC = { "content-type": "application/grpc" };

/** With windows that are either as good as endless, or never opened again. */
function session(...frames) {
  const windows = [h2.settings({ window: h2.MAX_WINDOW }), h2.windowUpdate(0, 2 ** 30)];
  return bytes(
    h2.PREFACE,
    ...oneOf([windows, [h2.settings()]]),
    h2.frame("SETTINGS", h2.FLAG.ack, 0),
    ...frames,
  );
}

const messages = (text) =>
  bytes(
    ws.frame(ws.TEXT, text),
    ws.frame(ws.BINARY, text, { fin: false }),
    ws.frame(ws.PING, text.slice(0, 100)),
    ws.frame(ws.CONTINUATION, text),
  );

export const scripts = {
  "HTTP/1.1 pipeline": (tag) => times(300, head("GET /tag?length=20000", tag)),
  "HTTP/1.1 upload": (tag) =>
    bytes(head("POST /whole", tag, "Content-Length: 200000\r\n"), content(tag, 200_000)),
  "HTTP/1.1 chunks": (tag) =>
    bytes(
      head("POST /stream", tag, "Transfer-Encoding: chunked\r\n"),
      times(200, `3e8\r\n${content(tag, 1000)}\r\n`),
      "0\r\n\r\n",
    ),
  "HTTP/1.1 download": (tag) => bytes(head("GET /download", tag)),
  "HTTP/2 downloads": (tag) => session(h2.onStreams(2, (id) => h2.get(id, "/download", { "x-tag": tag }))),
  "HTTP/2 uploads": (tag) =>
    session(
      h2.onStreams(8, (id) => h2.post(id, oneOf(["/whole", "/stream"]), { "x-tag": tag })),
      times(
        4,
        h2.onStreams(8, (id) => h2.data(id, content(tag, 5000))),
      ),
      h2.onStreams(8, (id) => oneOf([h2.reset(id), h2.data(id, "", { end: true })])),
    ),
  "gRPC chat": (tag) => session(h2.post(1, CHAT, GRPC), times(100, h2.data(1, request(content(tag, 2000))))),
  "gRPC stream": (tag) =>
    session(
      h2.post(1, REPEAT, { ...GRPC, "grpc-timeout": oneOf(["1H", "50m"]) }),
      h2.data(1, request(content(tag, 10_000), 800), { end: true }),
    ),
  WebSocket: (tag) =>
    bytes(
      ws.handshake({ "X-Tag": tag }, "GET /socket HTTP/1.1"),
      times(oneOf([4, 400]), messages(content(tag, 5000))),
    ),
  "WebSocket, compressed": (tag) =>
    bytes(
      ws.handshake(
        { "X-Tag": tag, "Sec-WebSocket-Extensions": "permessage-deflate" },
        "GET /socket HTTP/1.1",
      ),
      times(20, ws.frame(ws.TEXT, ws.deflated(content(tag, 20_000)), { rsv: ws.RSV1 })),
    ),
  "WebSocket over HTTP/2": (tag) =>
    session(
      h2.post(1, "/socket", {
        ":method": "CONNECT",
        ":protocol": "websocket",
        "sec-websocket-version": "13",
        "x-tag": tag,
      }),
      times(40, h2.data(1, messages(content(tag, 2000)))),
    ),
  delimited: (tag) =>
    bytes(`${DELIMITED.name}\n`, times(oneOf([10, 1000]), encodeVarintFrame(payloadOf(content(tag, 5000))))),
};

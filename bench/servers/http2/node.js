// node:http2 through its stream API, which is faster than its request and response objects.
import { once } from "node:events";
import { createSecureServer, createServer } from "node:http2";
import { countBytes, downloadChunks, findUser, GREETING } from "../http1/content.js";

const USERS = "/users/";
/** Martlet's default. With Node's own 64 KiB, an upload would mostly wait. */
const WINDOW_BYTES = 2 ** 20;

function send(stream, type, text) {
  // At the end of a round, the load generator leaves with requests in flight.
  if (stream.destroyed) return;
  stream.respond({ ":status": 200, "content-type": type, "content-length": Buffer.byteLength(text) });
  stream.end(text);
}

const sendJson = (stream, value) => send(stream, "application/json", JSON.stringify(value));

async function download(stream) {
  stream.respond({ ":status": 200, "content-type": "application/octet-stream" });
  for (const chunk of downloadChunks()) if (!stream.write(chunk)) await once(stream, "drain");
  stream.end();
}

async function user(stream, path, headers) {
  sendJson(stream, await findUser(decodeURIComponent(path.slice(USERS.length)), headers["accept-language"]));
}

function route(stream, headers) {
  const { ":method": method, ":path": path } = headers;
  if (method === "GET") {
    if (path === "/text") return send(stream, "text/plain; charset=utf-8", GREETING);
    if (path === "/download") return download(stream);
    if (path.startsWith(USERS)) return user(stream, path, headers);
  } else if (method === "POST") {
    if (path === "/echo") return echo(stream);
    if (path === "/upload") return upload(stream);
  }
  stream.respond({ ":status": 404 }, { endStream: true });
}

function echo(stream) {
  const chunks = [];
  stream.on("data", (chunk) => chunks.push(chunk));
  stream.on("end", () => {
    if (!stream.aborted)
      sendJson(stream, JSON.parse(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)));
  });
}

async function upload(stream) {
  sendJson(stream, await countBytes(stream.iterator({ destroyOnReturn: false })));
}

function ignore() {}

export default async function start({ tls }) {
  const options = { ...tls, settings: { initialWindowSize: WINDOW_BYTES } };
  const server = tls ? createSecureServer(options) : createServer(options);
  server.on("session", (session) => session.setLocalWindowSize(WINDOW_BYTES));
  server.on("stream", (stream, headers) => route(stream.on("error", ignore), headers)?.catch(ignore));
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

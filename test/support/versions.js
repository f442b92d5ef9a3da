import { request } from "node:http";
import { connect } from "node:http2";
import { describe } from "node:test";
import { http2 as http2Protocol } from "martlet/http2";
import { serve } from "./serve.js";

// Each version opens a request with Node's own client, and gives:
//   upload    the writable request body
//   response  a promise of { status, headers, stream, trailers() }
//   hints     the headers of the 103 responses so far
//   abort()   makes the client go away
const http1 = {
  version: "1.1",
  options: {},
  open(t, server, path, { method, headers }) {
    const upload = request(server.url, { path, method, headers, agent: false });
    upload.setHeader("connection", "keep-alive");
    t.after(() => upload.destroy());
    const hints = [];
    upload.on("information", (info) => info.statusCode === 103 && hints.push(info.headers));
    const response = new Promise((resolve, reject) => {
      upload.on("error", reject).on("response", (stream) => {
        resolve({
          status: stream.statusCode,
          headers: stream.headers,
          stream,
          trailers: () => stream.trailers,
        });
      });
    });
    response.catch(() => {});
    return { upload, response, hints, abort: () => upload.destroy() };
  },
};

const http2 = {
  version: "2",
  options: { protocols: [http2Protocol()] },
  open(t, server, path, { method, headers }) {
    const session = connect(server.url, { maxSendHeaderBlockLength: 1 << 20 });
    t.after(() => session.destroy());
    const upload = session.request({ ":method": method, ":path": path, ...headers }, { endStream: false });
    const hints = [];
    let trailers = {};
    upload.on("headers", (info) => info[":status"] === 103 && hints.push(regularFields(info)));
    upload.on("trailers", (fields) => {
      trailers = regularFields(fields);
    });
    const response = new Promise((resolve, reject) => {
      session.on("error", reject);
      upload.on("error", reject).on("response", (fields) => {
        const status = fields[":status"];
        resolve({ status, headers: regularFields(fields), stream: upload, trailers: () => trailers });
      });
    });
    response.catch(() => {});
    const abort = () => upload.destroy(Object.assign(new Error("aborted"), { name: "AbortError" }));
    return { upload, response, hints, abort };
  },
};

const regularFields = (fields) =>
  Object.fromEntries(Object.entries(fields).filter(([name]) => name[0] !== ":"));

const versions = [http1, http2];

async function start(protocol, t, router, options) {
  const server = await serve(t, { router, ...protocol.options, ...options });
  const open = (path, init = {}) => protocol.open(t, server, path, { method: "GET", headers: {}, ...init });
  async function send(path, { body, ...init } = {}) {
    const { upload, response, hints } = open(path, { method: body === undefined ? "GET" : "POST", ...init });
    upload.end(body);
    const { status, headers, stream, trailers } = await response;
    const bytes = Buffer.concat(await stream.toArray());
    return { status, headers, bytes, text: bytes.toString(), trailers: trailers(), hints };
  }
  return { server, open, send };
}

/** Runs `suite(start, version)` for each HTTP version. `start(t, router, options)` gives `{ server, open, send }`. */
export function forEachVersion(suite) {
  for (const protocol of versions) {
    describe(`HTTP/${protocol.version}`, () => suite(start.bind(undefined, protocol), protocol.version));
  }
}

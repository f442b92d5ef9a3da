// Servers for a client or a proxy to call, written without the code under test.
import { once } from "node:events";
import { createServer as createHttp1 } from "node:http";
import { createServer as createHttp2 } from "node:http2";
import { createServer as createTcp } from "node:net";
import { describe } from "node:test";
import { createAgent } from "martlet/client";
import { CODES, FLAG, frame, PREFACE, settings, TYPES, uint32 } from "./frames.js";
import { RawClient } from "./raw-client.js";

/** An agent that is closed after the test. */
export function agentFor(t, options) {
  const agent = createAgent({ fastTransport: process.env.TEST_TRANSPORT !== "socket", ...options });
  t.after(() => agent.close({ graceMs: 0 }));
  return agent;
}

/** Starts one of Node's servers until the test ends. Adds `url`, `port`, all `sockets` so far, and `kill`. */
export async function listening(t, server, { scheme = "http", port = 0, path } = {}) {
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket));
  const kill = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  t.after(kill);
  await once(path === undefined ? server.listen(port, "127.0.0.1") : server.listen(path), "listening");
  const bound = server.address().port;
  return Object.assign(server, { sockets, kill, port: bound, url: `${scheme}://127.0.0.1:${bound}` });
}

export const nodeHttp1 = (t, listener, address) => listening(t, createHttp1(listener), address);
export const nodeHttp2 = (t, listener, address) => listening(t, createHttp2(listener), address);

/** Runs `suite(upstream, options, version)` for Node's server of each version. `options` make a client speak it. */
export function forEachUpstream(suite) {
  describe("to node:http", () => suite(nodeHttp1, {}, "1.1"));
  describe("to node:http2", () => suite(nodeHttp2, { http2: "always" }, "2"));
}

/** Answers with what it has received, as JSON. */
export async function mirror(req, res) {
  const chunks = await req.toArray().catch(() => undefined);
  if (chunks === undefined) return;
  const { method, url, headers, trailers, rawHeaders } = req;
  res.setHeader("content-type", "application/json");
  res.end(
    JSON.stringify({ method, url, headers, trailers, rawHeaders, body: Buffer.concat(chunks).toString() }),
  );
}

/** A TCP server that runs `script(peer, index)` for each connection, with a `RawClient`. A close ends the script. */
export function scripted(t, script) {
  let count = 0;
  const server = createTcp({ allowHalfOpen: true }, async (socket) => {
    const peer = Object.assign(new RawClient(socket), { head: () => peer.readUntil("\r\n\r\n") });
    try {
      await script(peer, count++);
    } catch (error) {
      if (!peer.ended) throw error;
    }
  });
  return listening(t, server);
}

/** Answers the first request of each connection with exactly `text`, and then ends it if `ends`. */
export function answering(t, text, { ends = false } = {}) {
  return scripted(t, async (peer) => {
    await peer.head();
    peer.send(text);
    if (ends) peer.socket.end();
  });
}

/** As `scripted`, after HTTP/2's greeting. `peer.request()` waits for HEADERS and gives their stream. */
export function scriptedHttp2(t, script, values) {
  return scripted(t, async (peer, index) => {
    await peer.read(PREFACE.length);
    peer.send(settings(values)).send(frame("SETTINGS", FLAG.ack, 0));
    peer.next = async (type) => {
      for (;;) {
        const head = Buffer.from(await peer.read(9), "latin1");
        const payload = await peer.read(head.readUIntBE(0, 3));
        if (TYPES[head[3]] === type) return { stream: head.readUInt32BE(5), payload };
      }
    };
    peer.request = async () => (await peer.next("HEADERS")).stream;
    await script(peer, index);
  });
}

export const goAway = (lastStream, code = "NO_ERROR") =>
  frame("GOAWAY", 0, 0, uint32(lastStream), uint32(CODES.indexOf(code)));

/** A complete HTTP/1.1 response. */
export const ok = (body = "ok", ...fields) =>
  ["HTTP/1.1 200 OK", `Content-Length: ${body.length}`, ...fields, "", body].join("\r\n");

/** Writes to a Node stream until it has been full for a while. Gives how much that took. */
export async function fillUp(stream, maxBytes = 256 << 20) {
  const chunk = Buffer.alloc(64 * 1024, "x");
  let sent = 0;
  for (let hasRoom = true; hasRoom && sent < maxBytes; sent += chunk.length) {
    if (stream.write(chunk)) continue;
    hasRoom = await once(stream, "drain", { signal: AbortSignal.timeout(150) }).then(Boolean, () => false);
  }
  return sent;
}

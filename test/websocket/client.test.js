import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { test } from "node:test";
import { HttpError } from "martlet";
import { connectWebSocket, WebSocketHandshakeError } from "martlet/websocket";
import { createAuthority } from "../support/certificates.js";
import { freePort } from "../support/processes.js";
import { RawClient } from "../support/raw-client.js";
import { deferred } from "../support/serve.js";
import { echo, frame, Peer, PING, PONG, serveSocket, TEXT } from "../support/websocket-peer.js";

const next = async (socket) => {
  for await (const data of socket) return data;
};

/** Connects the client to a server that the test plays by hand. `accept(more)` is the right response. */
async function scripted(t, options, listener = {}) {
  const server = createServer().listen(0, "127.0.0.1");
  t.after(() => server.close());
  await once(server, "listening");
  const connecting = connectWebSocket(`ws://127.0.0.1:${server.address().port}/a b?c`, listener, options);
  connecting.catch(() => {});
  const [socket] = await once(server, "connection");
  t.after(() => socket.destroy());
  const raw = new RawClient(socket);
  const request = await raw.readUntil("\r\n\r\n");
  const [, key] = /sec-websocket-key: (\S+)/.exec(request);
  const digest = createHash("sha1").update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest("base64");
  const accept = (more = "") =>
    `HTTP/1.1 101 OK\r\nUpgrade: WebSocket\r\nConnection: upgrade\r\nSec-WebSocket-Accept:${digest}\r\n${more}\r\n`;
  return { connecting, request, raw, accept, peer: new Peer(raw) };
}

test("the client sends headers and credentials, agrees on a subprotocol, and closes cleanly", async (t) => {
  const onUpgrade = (req) => ({ data: `${req.headers.get("x-team")} ${req.headers.get("authorization")}` });
  const server = await serveSocket(t, { onUpgrade, onOpen: (s) => s.send(s.data) }, { protocols: ["b"] });
  const events = [];
  const listener = {
    onOpen: (socket) => events.push(socket.data),
    onMessage: (socket, data) => events.push(data) && socket.close(4001, "done"),
    onClose: (_socket, ...status) => events.push(status),
  };
  const options = { protocols: ["a", "b"], headers: { "X-Team": "red" }, data: "mine" };
  const socket = await connectWebSocket(server.address.replace("//", "//ann:p%40ss@"), listener, options);
  await socket.closed;
  assert.equal(socket.protocol, "b");
  assert.deepEqual(events, ["mine", `red Basic ${btoa("ann:p@ss")}`, [4001, "done"]]);
});

test("wss verifies the certificate, and a page in cleartext is another origin there", async (t) => {
  const authority = await createAuthority();
  const server = await serveSocket(t, echo, {}, { tls: await authority.issueServer() });
  const from = (origin) =>
    connectWebSocket(server.address, {}, { tls: { ca: authority.cert }, headers: { origin } });
  await assert.rejects(connectWebSocket(server.address), { code: "UNABLE_TO_VERIFY_LEAF_SIGNATURE" });
  await assert.rejects(from(server.url.replace("https", "http")), { status: 403 });
  const socket = await from(server.url);
  socket.send(Buffer.alloc(300_000, "abc"));
  assert.deepEqual(await next(socket), Buffer.alloc(300_000, "abc"));
});

test("a refusal rejects with its status and headers, and the listener hears nothing", async (t) => {
  const server = await serveSocket(t, {
    onUpgrade: () => Promise.reject(new HttpError(429, "Later", { headers: { "retry-after": "5" } })),
  });
  const onClose = t.mock.fn();
  const error = await connectWebSocket(server.url, { onClose }).catch((error) => error);
  assert.ok(error instanceof WebSocketHandshakeError);
  assert.deepEqual([error.status, error.headers.get("Retry-After"), onClose.mock.callCount()], [429, "5", 0]);
});

test("a response in single bytes, after an interim one and with a frame behind it, loses nothing", async (t) => {
  const { connecting, request, raw, accept } = await scripted(t);
  assert.match(request, /^GET \/a%20b\?c HTTP\/1\.1\r\nhost: 127\.0\.0\.1:\d+\r\n/);
  for (const char of `HTTP/1.1 103 Early Hints\r\n\r\n${accept().slice(0, -1)}`) {
    raw.send(char);
    await new Promise(setImmediate);
  }
  raw.send("\n\x81\x02hi");
  assert.equal(await next(await connecting), "hi");
});

test("the client masks each frame with a new key, answers pings, and refuses masked frames", async (t) => {
  const { connecting, raw, accept, peer } = await scripted(t);
  raw.send(accept());
  const socket = await connecting;
  const bytes = Buffer.from("unchanged");
  for (let i = 0; i < 3; i++) socket.send(bytes);
  const frames = [await peer.frame(), await peer.frame(), await peer.frame()];
  assert.equal(new Set(frames.map(({ key }) => key.toString("hex"))).size, 3);
  assert.deepEqual([bytes, ...frames.map(({ payload }) => payload)].map(String), Array(4).fill("unchanged"));
  await peer.send(frame(PING, "x", { key: null })).expect(PONG, "x");
  await peer.send(frame(TEXT, "masked")).expectClose(1002);
});

const extension = (value) => (accept) => accept(`Sec-WebSocket-Extensions: permessage-deflate${value}\r\n`);
const loose = { compression: { serverNoContextTakeover: false } };
for (const [name, respond, cause, options] of [
  ["a wrong accept value", (accept) => accept().replace("Accept:", "Accept:x"), /Sec-WebSocket-Accept/],
  ["no Upgrade header", (accept) => accept().replace("Upgrade: WebSocket\r\n", ""), /Upgrade: websocket/],
  ["a subprotocol that was not offered", (accept) => accept("Sec-WebSocket-Protocol: x\r\n"), /"x"/],
  ["an extension that was not offered", extension(""), /extension/],
  ["context takeover against the offer", extension(""), /extension/, { compression: true }],
  ["a window without a value", extension("; client_max_window_bits"), /extension/, loose],
  ["the extension twice", extension(", permessage-deflate"), /extension/, loose],
  ["another protocol", () => "SSH-2.0\r\n", /not HTTP/],
  ["a bad status line", () => "HTTP/1.1 abc\r\n\r\n", /status line/],
  ["a bad header line", (accept) => accept("nonsense\r\n"), /header line/],
  ["an endless head", () => `HTTP/1.1 101 ${"x".repeat(70_000)}`, /longer than/],
  ["endless interim responses", () => "HTTP/1.1 100 Continue\r\n\r\n".repeat(4000), /interim responses/],
  ["nothing", () => "", /closed without a response/],
]) {
  test(`a server that answers with ${name} is refused`, async (t) => {
    const { connecting, raw, accept } = await scripted(t, options);
    raw.socket.end(respond(accept));
    await assert.rejects(connecting, { code: "ERR_WEBSOCKET_HANDSHAKE", message: cause });
  });
}

test("a server that stays silent runs into connectTimeoutMs", async (t) => {
  const server = await serveSocket(t, { onUpgrade: () => deferred() });
  const connecting = connectWebSocket(server.address, {}, { connectTimeoutMs: 100 });
  await assert.rejects(connecting, { code: "ERR_CONNECT_TIMEOUT" });
});

test("a signal gives up a handshake, but leaves an open socket alone", async (t) => {
  const controller = new AbortController();
  const { signal } = controller;
  const open = await connectWebSocket((await serveSocket(t)).address, {}, { signal });
  const { connecting, raw } = await scripted(t, { signal });
  controller.abort("enough");
  await assert.rejects(connecting, (reason) => reason === "enough");
  assert.equal(await raw.rest(), "");
  open.send("still here");
  assert.equal(await next(open), "still here");
});

test("bad arguments and a closed port reject with their cause", async () => {
  const url = `ws://127.0.0.1:${await freePort()}`;
  await assert.rejects(connectWebSocket(url), { code: "ECONNREFUSED" });
  await assert.rejects(connectWebSocket("/chat"), /ws:\/\/ or wss:\/\//);
  await assert.rejects(connectWebSocket(`${url}/#a`), /fragment/);
  await assert.rejects(connectWebSocket(url, { headers: {} }), /"headers" is an option/);
  await assert.rejects(connectWebSocket(url, {}, { timeout: 1 }), /"timeout" is unknown/);
  await assert.rejects(connectWebSocket(url, {}, { headers: { a: "b\r\nc: d" } }), /line break/);
  await assert.rejects(connectWebSocket(url, {}, { headers: { Upgrade: "x" } }), /part of the handshake/);
});

import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import { connect as connectHttp2 } from "node:http2";
import https from "node:https";
import { connect, createServer as createNetServer } from "node:net";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { promisify } from "node:util";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { createServer, nodeFilter } from "martlet/node";
import { webSocket } from "martlet/websocket";
import { WebSocket, WebSocketServer } from "ws";
import { createAuthority } from "../../support/certificates.js";
import "../../support/serve.js";
import { Client, emitted, get, post, start } from "./support.js";

const hello = (_, res) => res.end("hello");
const echo = async (req, res) => res.end(await text(req));
const textAt = async (url, init) => (await fetch(url, init)).text();

function session(t, server) {
  const client = connectHttp2(server.url);
  t.after(() => client.destroy());
  return client;
}

test("listen without a host binds at once and where Node does, and again after a close", async () => {
  const [ours, theirs] = [createServer(hello).listen(0), http.createServer().listen(0)];
  assert.ok(ours instanceof http.Server && ours.listening);
  assert.equal(ours.address().address, theirs.address().address);
  theirs.close();
  await promisify(ours.close).call(ours);
  assert.equal(ours.address(), null);
  await assert.rejects(promisify(ours.close).call(ours), { code: "ERR_SERVER_NOT_RUNNING" });
  await once(ours.listen(0, "127.0.0.1"), "listening");
  assert.equal(await textAt(`http://127.0.0.1:${ours.address().port}`), "hello");
  await once(ours.close(), "close");
});

test("a port that is taken is an error event, and the server can try another", async (t) => {
  const { port } = await start(t);
  const server = createServer();
  assert.equal((await once(server.listen(port, "127.0.0.1"), "error"))[0].code, "EADDRINUSE");
  await once(server.listen(0, "127.0.0.1"), "listening");
  server.close();
});

test("close ends idle connections, and waits for a request in flight", async (t) => {
  const server = await start(t);
  const [idle, client] = [await Client.open(t, server), await Client.open(t, server)];
  client.send(get());
  const [, res] = await once(server, "request");
  assert.equal(await promisify(server.getConnections).call(server), 2);
  const closed = once(server.close(), "close");
  await once(idle.socket.resume(), "end");
  idle.socket.end();
  // The server first takes in what the system holds, for which it needs two turns without a new connection.
  for (let turn = 0; turn < 5; turn++) await new Promise(setImmediate);
  res.end("late");
  const { headers, body } = await client.response();
  assert.deepEqual([headers.connection, body], ["close", "late"]);
  client.socket.end();
  await closed;
});

test("close also waits for a request that has not started yet, under capacity.maxDelayMs", async (t) => {
  const listener = (req, res) => {
    if (req.url === "/last" && server.listening) server.close();
    res.end("served");
  };
  const server = await start(t, listener, { capacity: { maxDelayMs: 60_000 } });
  const clients = [await Client.open(t, server), await Client.open(t, server)];
  for (const client of clients) await client.send(get()).response();
  for (const client of clients) client.send(get("/last"));
  for (const client of clients) assert.equal((await client.response()).body, "served");
});

test("what is not supported throws, and says so", () => {
  const code = "ERR_UNSUPPORTED";
  assert.throws(() => createServer({ insecureHTTPParser: true }), { code, message: /insecureHTTPParser/ });
  assert.throws(() => createServer({ requireHostHeader: false }), { code });
  assert.throws(() => createServer().on("checkExpectation", () => {}), { code });
  assert.throws(() => createServer({ protocols: [http2] }), { code: "ERR_INVALID_OPTION" });
});

test("a listener that throws gets a 500, and a wrong length is cut off and logged", async (t) => {
  const server = await start(t, (req, res) => {
    if (req.url === "/") throw new Error("oops");
    res.setHeader("content-length", 1).end("too long");
  });
  const client = await Client.open(t, server);
  assert.equal((await client.send(get()).response()).status, 500);
  assert.equal(await client.send(get("/long")).rest(), "");
  assert.deepEqual(
    server.log.errors.map(({ code, message }) => code ?? message),
    ["oops", "ERR_LENGTH_MISMATCH"],
  );
});

test("100 Continue is sent at once, unless a checkContinue listener decides", async (t) => {
  const server = await start(t, echo);
  const client = await Client.open(t, server);
  const exchange = async () => {
    assert.equal((await client.send(post(2, "Expect: 100-continue\r\n")).response()).status, 100);
    assert.equal((await client.send("hi").response()).body, "hi");
  };
  await exchange();
  server.once("checkContinue", (req, res) => echo(req, res, res.writeContinue()));
  await exchange();
  server.once("checkContinue", (_, res) => res.writeHead(413).end());
  const { status, headers } = await client.send(post(2, "Expect: 100-continue\r\n")).response();
  assert.deepEqual([status, headers.connection], [413, "close"]);
});

test("ambiguous framing is refused, in a clientError listener's words if there is one", async (t) => {
  const server = await start(t, hello);
  const send = async () =>
    (await Client.open(t, server)).send(post(1, "Transfer-Encoding: chunked\r\n")).rest();
  assert.match(await send(), /^HTTP\/1.1 400 /);
  server.on("clientError", (error, socket) => socket.end(`HTTP/1.1 400 ${error.code}\r\n\r\n`));
  assert.equal(await send(), "HTTP/1.1 400 HPE_INVALID_REQUEST\r\n\r\n");
});

test("the timeouts of Node's server apply", async (t) => {
  const server = await start(t, (req, res) => req.url === "/now" && res.end(), {
    requestTimeout: 30,
    headersTimeout: 30,
  });
  Object.assign(server, { keepAliveTimeout: 1, keepAliveTimeoutBuffer: 0 });
  const rest = async (request) => (await Client.open(t, server)).send(request).rest();
  const [slowHead, slowBody, idle] = await Promise.all(["GET / HT", post(9), get("/now")].map(rest));
  assert.deepEqual(
    [slowHead, slowBody, idle].map((answer) => answer.slice(9, 12)),
    ["408", "408", "200"],
  );
  server.setTimeout(10, (socket) => socket.end("timeout"));
  assert.equal(await rest(get()), "timeout");
});

test("requestTimeout spares a body that has arrived, also if native code reads it behind middleware", async (t) => {
  const router = new Router().filter(nodeFilter((_req, _res, next) => next())).post("/", async (req, res) => {
    const body = await req.body.text();
    await delay(15);
    res.send(body);
  });
  const client = await Client.open(
    t,
    Object.assign(await start(t, hello, { router }), { requestTimeout: 1 }),
  );
  assert.equal((await client.send(`${post(2)}hi`).response()).body, "hi");
});

test("keepAliveTimeout also starts when the body ends after the response", async (t) => {
  const server = Object.assign(await start(t, hello), { keepAliveTimeout: 1, keepAliveTimeoutBuffer: 0 });
  const client = await Client.open(t, server);
  await client.send(post(2)).response();
  assert.equal(await client.send("hi").rest(), "");
});

test("maxRequestsPerSocket and maxConnections apply", async (t) => {
  const server = Object.assign(await start(t, hello), { maxRequestsPerSocket: 2, maxConnections: 1 });
  const client = await Client.open(t, server);
  assert.equal((await client.send(get()).response()).headers["keep-alive"], "timeout=5, max=2");
  await Promise.all([once(server, "drop"), Client.open(t, server)]);
  assert.equal((await client.send(get()).response()).headers.connection, "close");
});

test("a body that nobody reads is taken in, and the connection goes on", async (t) => {
  const client = await Client.open(t, await start(t, hello));
  client.send(post(2 << 20) + "x".repeat(2 << 20) + get());
  assert.deepEqual([(await client.response()).body, (await client.response()).body], ["hello", "hello"]);
});

test("a socket that the program emits as a connection is served", async (t) => {
  const server = createServer(hello);
  const front = createNetServer((socket) => server.emit("connection", socket)).listen(0, "127.0.0.1");
  t.after(() => front.close() && server.close());
  await once(front, "listening");
  assert.equal(await textAt(`http://127.0.0.1:${front.address().port}`), "hello");
});

test("CONNECT gives the program a tunnel, and closes if nobody listens", async (t) => {
  const server = await start(t, hello, { protocols: [http2()] });
  const request = "CONNECT a:1 HTTP/1.1\r\nHost: a:1\r\n\r\n";
  assert.equal(await (await Client.open(t, server)).send(request).rest(), "");
  server.on(
    "connect",
    (req, socket) => socket.write(`HTTP/1.1 200 OK\r\n\r\n${req.url} `) && socket.pipe(socket),
  );
  assert.equal(
    await text(session(t, server).request({ ":method": "CONNECT", ":authority": "a:1" }).end("hi")),
    "a:1 hi",
  );
  const socket = connect(server.port, "127.0.0.1");
  socket.write(request);
  await once(socket, "readable");
  assert.match(await text(socket.end("hi")), /\r\n\r\na:1 hi$/);
});

test("a tunnel that the program emits as a connection is served, and an error on its socket ends one", async (t) => {
  const server = await start(t, (req, res) =>
    req.url === "/" ? res.end("inside") : req.socket.emit("error", new Error("mine")),
  );
  server.on(
    "connect",
    (_, socket) => socket.write("HTTP/1.1 200 OK\r\n\r\n") && server.emit("connection", socket),
  );
  const client = await Client.open(t, server);
  await client.send("CONNECT a:1 HTTP/1.1\r\nHost: a:1\r\n\r\n").readUntil("\r\n\r\n");
  assert.equal((await client.send(get()).response()).body, "inside");
  assert.equal(await client.send(get("/error")).rest(), "");
});

test("native routes come first, and the rest falls to the listener", async (t) => {
  const router = new Router()
    .get("/native", (_, res) => res.send("native"))
    .get("/chat", webSocket({ onOpen: (socket) => socket.send("open") }));
  const server = await start(t, (req, res) => res.end(`${req.method} ${req.url}`), { router });
  new WebSocketServer({ server }).on("connection", (socket) => socket.send("ws"));
  assert.equal(await textAt(`${server.url}/native`), "native");
  assert.equal(await textAt(`${server.url}/native`, { method: "POST" }), "POST /native");
  assert.equal(await textAt(`${server.url}/%ff`), "GET /%ff");
  for (const [path, expected] of [
    ["/chat", "open"],
    ["/other", "ws"],
  ]) {
    const socket = new WebSocket(server.url + path);
    assert.equal(String((await once(socket, "message"))[0]), expected);
    socket.close();
  }
});

test("over HTTP/2, a body without a length is announced, and a reset spares other streams", async (t) => {
  const server = await start(t, undefined, { protocols: [http2()] });
  const client = session(t, server);
  const leaving = client.request({ ":method": "POST" }).on("error", () => {});
  const [left] = await once(server, "request");
  const staying = client.request({ ":method": "POST" }).end("hi");
  const [req, res] = await once(server, "request");
  assert.deepEqual([req.httpVersion, req.headers["transfer-encoding"]], ["2.0", "chunked"]);
  leaving.destroy(new Error("gone"));
  await emitted(left, "close");
  assert.equal(left.aborted, true);
  await echo(req, res);
  assert.equal(await text(staying), "hi");
  const cut = client.request();
  (await once(server, "request"))[1].destroy();
  await assert.rejects(text(cut), { code: "ERR_HTTP2_STREAM_ERROR" });
});

test("over HTTP/2, a response has its length and its trailers, and its socket closes", async (t) => {
  const server = await start(t, undefined, { protocols: [http2()] });
  const client = session(t, server);
  const whole = client.request();
  const [req, res] = await once(server, "request");
  res.end("hi");
  const [[headers]] = await Promise.all([once(whole, "response"), once(req.socket, "close")]);
  assert.equal(headers["content-length"], "2");
  const pieces = client.request().resume();
  const [, next] = await once(server, "request");
  next.setHeader("Trailer", "X-Sum").addTrailers({ "X-Sum": "1" });
  next.end("hi");
  assert.equal((await once(pieces, "trailers"))[0]["x-sum"], "1");
});

test("over HTTP/2, a body that nobody reads yet stays under the budget", async (t) => {
  const server = await start(t, undefined, { protocols: [http2()] });
  const client = session(t, server);
  const stream = client.request({ ":method": "POST" });
  const [req, res] = await once(server, "request");
  await promisify(stream.write).call(stream, "x".repeat(10_000));
  await promisify(client.ping).call(client);
  assert.equal(req.readableLength, 0);
  stream.end();
  assert.equal((await text(req)).length, 10_000);
  res.end();
});

test("a WebSocket over HTTP/2 reaches a library that knows only HTTP/1.1", async (t) => {
  const server = await start(t, undefined, { protocols: [http2()] });
  new WebSocketServer({ server, path: "/" }).on("connection", (socket) =>
    socket.on("message", (data) => socket.send(data)),
  );
  const client = session(t, server);
  await once(client, "remoteSettings");
  const fields = {
    ":method": "CONNECT",
    ":protocol": "websocket",
    "sec-websocket-version": "13",
    "sec-websocket-protocol": "v1",
  };
  const stream = client.request({ ...fields, ":path": "/" });
  const [headers] = await once(stream, "response");
  assert.deepEqual([headers[":status"], headers["sec-websocket-protocol"]], [200, "v1"]);
  stream.write(Buffer.from([0x82, 0x81, 0, 0, 0, 0, 7]));
  assert.deepEqual([...(await once(stream, "data"))[0]], [0x82, 1, 7]);
  assert.equal((await once(client.request({ ...fields, ":path": "/other" }), "response"))[0][":status"], 400);
});

test("a request listener may accept a WebSocket over HTTP/2 itself", async (t) => {
  const sockets = new WebSocketServer({ noServer: true });
  const listener = (req) => sockets.handleUpgrade(req, req.socket, Buffer.alloc(0), (ws) => ws.send("a"));
  const client = session(t, await start(t, listener, { protocols: [http2()] }));
  await once(client, "remoteSettings");
  const fields = { ":method": "CONNECT", ":protocol": "websocket", ":path": "/" };
  const stream = client.request({ ...fields, "sec-websocket-version": "13" });
  assert.deepEqual([...(await once(stream, "data"))[0]], [0x81, 1, 0x61]);
});

test("with a certificate it stands in for node:https, and can take a new one", async (t) => {
  const authority = await createAuthority();
  const [first, second] = [
    await authority.issueServer(["one.test"]),
    await authority.issueServer(["two.test"]),
  ];
  const ca = authority.cert;
  const identity = await authority.issueClient("ada");
  const listener = ({ socket }, res) =>
    res.end(`${socket.encrypted} ${socket.authorized} ${socket.getPeerCertificate().subject.CN}`);
  const server = await start(t, listener, { ...first, requestCert: true, ca });
  assert.ok(server instanceof https.Server);
  const ask = async (servername) => {
    const request = https.get({
      host: "127.0.0.1",
      port: server.port,
      servername,
      ca,
      agent: false,
      ...identity,
    });
    return text((await once(request, "response"))[0]);
  };
  assert.equal(await ask("one.test"), "true true ada");
  server.setSecureContext({ ...second, ca });
  assert.equal(await ask("two.test"), "true true ada");
});

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:http2";
import { test } from "node:test";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { proxy } from "martlet/proxy";
import { WebSocket, WebSocketServer } from "ws";
import { head } from "../../support/http1-wire.js";
import { RawClient } from "../../support/raw-client.js";
import { deferred, serve } from "../../support/serve.js";
import { answering, fillUp, nodeHttp1, scripted } from "../../support/upstreams.js";

const gateway = (t, { url }) =>
  serve(t, { router: new Router().any("/*", proxy(url)), protocols: [http2()] });

async function wsUpstream(t) {
  const server = await nodeHttp1(t);
  const verifyClient = ({ req }, done) => done(req.url !== "/no", 403, "Not you", { "x-reason": "policy" });
  new WebSocketServer({ server, perMessageDeflate: true, verifyClient }).on("connection", (socket, req) => {
    if (req.url === "/close") socket.close();
    else if (req.url === "/drop") socket.terminate();
    else socket.on("message", (message) => socket.send(`${message}!`)).send("first");
  });
  return server;
}

function open(t, server, path) {
  const socket = new WebSocket(`ws://127.0.0.1:${server.port}${path}`, ["a", "b"]).on("error", () => {});
  t.after(() => socket.terminate());
  return socket;
}

test("a WebSocket passes with its subprotocol, its compression and its close code", async (t) => {
  const socket = open(t, await gateway(t, await wsUpstream(t)), "/");
  assert.equal(String((await once(socket, "message"))[0]), "first");
  assert.deepEqual([socket.protocol, socket.extensions], ["a", "permessage-deflate"]);
  socket.send("x".repeat(100_000));
  assert.equal((await once(socket, "message"))[0].length, 100_001);
  socket.close(4000);
  assert.equal((await once(socket, "close"))[0], 4000);
});

test("the client sees the upstream's refusal, its close without a code, and its hanging up", async (t) => {
  const server = await gateway(t, await wsUpstream(t));
  const [, refusal] = await once(open(t, server, "/no"), "unexpected-response");
  const text = (await refusal.toArray()).join("");
  assert.deepEqual([refusal.statusCode, refusal.headers["x-reason"], text], [403, "policy", "Not you"]);
  assert.equal((await once(open(t, server, "/close"), "close"))[0], 1005);
  assert.equal((await once(open(t, server, "/drop"), "close"))[0], 1006);
});

test("a WebSocket over HTTP/2 reaches an HTTP/1.1 upstream", async (t) => {
  const session = connect((await gateway(t, await wsUpstream(t))).url);
  t.after(() => session.destroy());
  await once(session, "remoteSettings");
  const ask = (path) =>
    session.request({
      ":method": "CONNECT",
      ":protocol": "websocket",
      ":path": path,
      "sec-websocket-version": "13",
    });
  const stream = ask("/");
  const [headers] = await once(stream, "response");
  assert.deepEqual([headers[":status"], headers["sec-websocket-accept"]], [200, undefined]);
  stream.write(Buffer.from([0x81, 0x81, 0, 0, 0, 0, 0x61]));
  let received = "";
  for await (const chunk of stream.setEncoding("latin1")) {
    received += chunk;
    if (received.length === 11) break;
  }
  assert.equal(received, "\x81\x05first\x81\x02a!");
  assert.equal(
    (
      await once(
        ask("/no").on("error", () => {}),
        "response",
      )
    )[0][":status"],
    403,
  );
});

test("another upgrade passes with the bytes sent early, a half-close and backpressure", async (t) => {
  const filled = deferred();
  const upstream = await scripted(t, async (peer) => {
    const request = await peer.head();
    peer.send("HTTP/1.1 101 Go\r\nUpgrade: chat/2\r\nConnection: Upgrade\r\n\r\n");
    if (request.includes("/flood")) filled.resolve(fillUp(peer.socket));
    else peer.socket.end(`${/upgrade: .*/.exec(request)} ${await peer.rest()}`);
  });
  const server = await gateway(t, upstream);
  const ask = async (path) =>
    (await RawClient.open(t, server)).send(
      `${head(`GET ${path}`, "Connection: Upgrade", "Upgrade: h2c, chat/2")}early `,
    );
  const client = await ask("/");
  assert.equal((await client.response()).status, 101);
  client.socket.end("late");
  assert.equal(await client.rest(), "upgrade: chat/2 early late");
  (await ask("/flood")).socket.pause();
  assert.ok((await filled) < 48 << 20);
});

test("no tunnel opens unless the upstream has really switched to what was asked for", async (t) => {
  const request = head("GET /", "Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Key: a");
  for (const [answer, status] of [
    ["101 Go\r\nUpgrade: h2c", 502],
    ["101 Go\r\nUpgrade: websocket\r\nSec-WebSocket-Accept: wrong", 502],
    ["426 No\r\nContent-Length: 0\r\nConnection: close", 426],
  ]) {
    const server = await gateway(t, await answering(t, `HTTP/1.1 ${answer}\r\n\r\n`));
    const client = (await RawClient.open(t, server)).send(request + head("GET /a/../admin"));
    assert.deepEqual([(await client.response()).status, (await client.response()).status], [status, 400]);
  }
});

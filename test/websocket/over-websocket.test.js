import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { test } from "node:test";
import { connect as connectTls } from "node:tls";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { fromDuplex, startTls, toDuplex } from "martlet/spi";
import { overWebSocket } from "martlet/websocket";
import { createWebSocketStream, WebSocket } from "ws";
import { createAuthority } from "../support/certificates.js";
import { deferred, serve } from "../support/serve.js";

/** Serves a protocol that opens with `GO`. `opened` resolves to its end as a Duplex. */
async function start(t, more, options) {
  const opened = deferred();
  const connect = (transport) => {
    const stream = toDuplex(transport);
    opened.resolve(stream);
    return stream;
  };
  const selector = { name: "go", match: (reader) => reader.matchPrefix("GO"), connect, ...more };
  const router = new Router().get("/", overWebSocket(selector, options));
  const server = await serve(t, { router, protocols: [http2()] });
  async function open(...args) {
    const client = new WebSocket(server.url, ...args);
    await once(client, "open");
    return client;
  }
  return { server, opened, open };
}

test("messages become one stream, both ways, under the selector's name as subprotocol", async (t) => {
  const { opened, open } = await start(t);
  const client = await open(["other", "go"]);
  assert.equal(client.protocol, "go");
  const pieces = [Buffer.from("G"), Buffer.from("O"), randomBytes(2 << 20)];
  const peer = createWebSocketStream(client);
  for (const piece of pieces) peer.write(piece);
  const stream = await opened;
  assert.deepEqual([stream.remoteAddress, stream.encrypted], ["127.0.0.1", false]);
  const sent = Buffer.concat(pieces);
  stream.on("data", (chunk) =>
    stream.bytesWritten + chunk.length < sent.length ? stream.write(chunk) : stream.end(chunk),
  );
  assert.ok(Buffer.concat(await peer.toArray()).equals(sent));
});

test("a protocol that does not read holds the client back, and gets every byte before the end", async (t) => {
  const { opened, open } = await start(t);
  const client = await open();
  for (let i = 0; i < 64; i++) client.send(Buffer.alloc(16 * 1024, "GO"));
  client.close();
  const stream = await opened;
  for (let turn = 0; turn < 50; turn++) await new Promise(setImmediate);
  assert.ok(stream.bytesRead < 256 * 1024, `${stream.bytesRead}`);
  assert.equal(Buffer.concat(await stream.toArray()).length, 1 << 20);
});

test("other origins, other protocols and text are refused", async (t) => {
  const { open } = await start(t, {}, { origins: ["https://friend.example"] });
  await assert.rejects(open({ origin: "https://other.example" }), /403/);
  for (const [message, code] of [
    [Buffer.from("NO"), 1011],
    ["GO", 1003],
  ]) {
    const client = await open({ origin: "https://friend.example" });
    client.send(message);
    assert.equal((await once(client, "close"))[0], code);
  }
});

test("a server may speak first, and finishes at a stop before the socket closes", async (t) => {
  const { server, opened, open } = await start(t, { silenceMs: 1000 });
  const client = await open();
  const stream = await opened;
  stream.on("shutdown", () => setImmediate(() => stream.end("bye")));
  const [[message], [code]] = await Promise.all([
    once(client, "message"),
    once(client, "close"),
    server.stop(),
  ]);
  assert.deepEqual([String(message), code], ["bye", 1001]);
});

test("a client that vanishes is an error for the protocol", async (t) => {
  const { opened, open } = await start(t, { silenceMs: 1000 });
  (await open()).terminate();
  assert.equal((await once(await opened, "error"))[0].code, "ECONNRESET");
});

test("TLS can start inside the WebSocket, by way of a Duplex", async (t) => {
  const authority = await createAuthority();
  const identity = await authority.issueServer();
  const { opened, open } = await start(t, { silenceMs: 1000 });
  const socket = createWebSocketStream(await open()).on("error", () => {});
  const inner = fromDuplex(await opened);
  inner.handOver("echo", () => ({
    onData: () => inner.write(inner.reader.readBytes(inner.reader.available)),
  }));
  startTls(inner, identity);
  const client = connectTls({ socket, servername: "localhost", ca: authority.cert }).on("error", () => {});
  client.write("secret");
  assert.equal(String(await once(client, "data")), "secret");
  client.destroy();
});

test("it runs over HTTP/2", async (t) => {
  const { server, opened } = await start(t);
  const session = connectHttp2(server.url).on("error", () => {});
  t.after(() => session.destroy());
  await once(session, "remoteSettings");
  const fields = { "sec-websocket-version": "13", "sec-websocket-protocol": "go" };
  const request = session.request({
    ":method": "CONNECT",
    ":protocol": "websocket",
    ":path": "/",
    ...fields,
  });
  request.on("error", () => {}).write(Buffer.from("\x82\x82\0\0\0\0GO", "latin1"));
  assert.equal((await once(request, "response"))[0]["sec-websocket-protocol"], "go");
  const stream = await opened;
  assert.equal(stream.remotePort, session.socket.localPort);
  stream.pipe(stream);
  assert.equal((await once(request, "data"))[0].toString("latin1"), "\x82\x02GO");
});

test("what is not a selector, and options without meaning, are refused", () => {
  assert.throws(() => overWebSocket({ selectors: [] }), /one selector/);
  assert.throws(
    () => overWebSocket({ name: "a", match() {}, connect() {} }, { fragments: true }),
    /fragments/,
  );
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";
import { HttpError, Router } from "martlet";
import { Topics, webSocket } from "martlet/websocket";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";
import { echo, frame, handshake, Peer, serveSocket, TEXT } from "../support/websocket-peer.js";

const answerTo = async (t, server, headers, line) => (await Peer.open(t, server, headers, line)).response;

test("the handshake of RFC 6455 gets its accept value, and no header for what was not agreed", async (t) => {
  const offers = { "Sec-WebSocket-Extensions": "permessage-deflate", "Sec-WebSocket-Protocol": "chat" };
  const { status, headers } = await answerTo(t, await serveSocket(t), offers);
  assert.equal(status, 101);
  assert.equal(headers["sec-websocket-accept"], "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=");
  assert.deepEqual(Object.keys(headers).sort(), ["connection", "date", "sec-websocket-accept", "upgrade"]);
});

test("tokens ignore case and may stand in a list, as Firefox sends them", async (t) => {
  const headers = { Connection: "keep-alive, Upgrade", Upgrade: "WebSocket" };
  assert.equal((await answerTo(t, await serveSocket(t), headers)).status, 101);
});

for (const [name, headers, line, status, cause] of [
  ["no upgrade", { Upgrade: undefined }, undefined, 426, /upgrade to websocket/],
  ["another upgrade", { Upgrade: "chat" }, undefined, 426, /upgrade to websocket/],
  ["no Connection header", { Connection: undefined }, undefined, 400, /Connection: Upgrade/],
  ["no key", { "Sec-WebSocket-Key": undefined }, undefined, 400, /Sec-WebSocket-Key/],
  ["a short key", { "Sec-WebSocket-Key": "c2hvcnQ=" }, undefined, 400, /16 bytes/],
  ["two keys", { "sec-websocket-key": "AAAAAAAAAAAAAAAAAAAAAA==" }, undefined, 400, /Sec-WebSocket-Key/],
  ["no version", { "Sec-WebSocket-Version": undefined }, undefined, 400, /Version is missing/],
  ["version 8", { "Sec-WebSocket-Version": "8" }, undefined, 426, /must be 13, not "8"/],
  ["a malformed subprotocol", { "Sec-WebSocket-Protocol": "a b" }, undefined, 400, /list of tokens/],
  ...['x; a="9', 'x; a="b,c"', "x; a=", "x y", "x;; a"].map((offer) => [
    `the extension ${offer}`,
    { "Sec-WebSocket-Extensions": offer },
    undefined,
    400,
    /Extensions must be a list/,
  ]),
  ["HTTP/1.0", {}, "GET / HTTP/1.0", 400, /HTTP\/1\.1/],
  ["HEAD", {}, "HEAD / HTTP/1.1", 400, /^$/],
]) {
  test(`a handshake with ${name} gets ${status} and never reaches onUpgrade`, async (t) => {
    const response = await answerTo(t, await serveSocket(t, { onUpgrade: assert.fail }), headers, line);
    assert.equal(response.status, status);
    assert.match(response.body, cause);
    if (status === 426) assert.equal(response.headers["sec-websocket-version"], "13");
  });
}

test("exactly one subprotocol is chosen, in the server's order, or none", async (t) => {
  const listener = { onOpen: (socket) => socket.send(String(socket.protocol)) };
  const server = await serveSocket(t, listener, { protocols: ["v2", "v1"] });
  for (const [offer, chosen] of [["v1, v2, v3", "v2"], ["v1", "v1"], ["V1, other"], []]) {
    const peer = await Peer.open(t, server, { "Sec-WebSocket-Protocol": offer });
    assert.equal(peer.response.headers["sec-websocket-protocol"], chosen);
    await peer.expect(TEXT, String(chosen));
  }
});

for (const [origins, allowed, refused] of [
  [
    undefined,
    ["http://example.test", "https://EXAMPLE.test:443"],
    ["http://example.test:81", "http://other.test", "http://example.test.other.test", "null", "", "*", "x"],
  ],
  [
    ["https://App.test:443/", "capacitor://localhost"],
    ["https://app.test", "capacitor://localhost", "http://example.test"],
    ["http://app.test", "https://app.test:8443", "ionic://localhost", "null"],
  ],
  ["*", ["http://other.test", "null"], []],
  [(origin) => origin.endsWith(".app.test"), ["https://a.app.test"], ["https://app.test"]],
  [async () => false, [], ["https://app.test"]],
]) {
  test(`with origins ${origins}, other origins get 403`, async (t) => {
    const server = await serveSocket(t, echo, { origins });
    const statusOf = async (Origin) => [Origin, (await answerTo(t, server, { Origin })).status];
    for (const origin of [undefined, ...allowed]) assert.deepEqual(await statusOf(origin), [origin, 101]);
    for (const origin of refused) assert.deepEqual(await statusOf(origin), [origin, 403]);
  });
}

test("filters and parameters come first, and onUpgrade adds headers, data and a subprotocol", async (t) => {
  const route = webSocket({
    onUpgrade: async (req) => ({
      data: req.params,
      headers: { "set-cookie": ["a=1", "b=2"] },
      protocol: "b",
    }),
    onOpen: (socket) => socket.send(`${socket.data.room} ${socket.protocol} ${socket.remoteAddress}`),
  });
  const router = new Router()
    .filter((req, res, next) =>
      req.query.has("key") ? res.header("x-seen", "1") && next() : res.status(401).end(),
    )
    .get("/{room}", route);
  const server = await serve(t, { router });
  assert.equal((await answerTo(t, server, {}, "GET /hall HTTP/1.1")).status, 401);
  const peer = await Peer.open(t, server, { "Sec-WebSocket-Protocol": "a, b" }, "GET /hall?key HTTP/1.1");
  assert.equal(peer.response.headers["x-seen"], "1");
  assert.equal(peer.response.headers["set-cookie"], "a=1, b=2");
  await peer.expect(TEXT, "hall b 127.0.0.1");
});

for (const [name, onUpgrade, status, logged] of [
  ["returns true", () => true, 101],
  ["returns false", () => false, 403],
  ["resolves to null", async () => null, 403],
  ["rejects with an HttpError", () => Promise.reject(new HttpError(429)), 429],
  ["returns data bare", () => ({ user: 1 }), 500, /"onUpgrade\(\)\.user" is unknown/],
  ["names a subprotocol that was not offered", () => ({ protocol: "x" }), 500, /client offered/],
  [
    "sets a header of the handshake",
    () => ({ headers: { "Sec-WebSocket-Protocol": "x" } }),
    500,
    /cannot set/,
  ],
  ["gives a Headers object", () => ({ headers: new Headers({ a: "b" }) }), 500, /must be a plain object/],
]) {
  test(`an onUpgrade that ${name} gives ${status}`, async (t) => {
    const server = await serveSocket(t, { onUpgrade });
    assert.equal((await answerTo(t, server)).status, status);
    assert.match(server.log.errors.join(), logged ?? /^$/);
  });
}

test("frames that come right behind the handshake survive an async onUpgrade", async (t) => {
  const server = await serveSocket(t, { ...echo, onUpgrade: () => turn(true) });
  const raw = await RawClient.open(t, server);
  raw.send(Buffer.concat([Buffer.from(handshake()), frame(TEXT, "early")]));
  await new Peer(raw, await raw.response()).expect(TEXT, "early");
});

test("a client that leaves during onUpgrade opens no socket", async (t) => {
  const [entered, left] = [deferred(), deferred()];
  function onUpgrade(req) {
    req.signal.addEventListener("abort", () => left.resolve());
    entered.resolve();
    return left;
  }
  const server = await serveSocket(t, { onUpgrade, onOpen: assert.fail });
  const raw = (await RawClient.open(t, server)).send(handshake());
  await entered;
  raw.socket.resetAndDestroy();
  await left;
  await server.stop();
  assert.deepEqual(server.log.errors, []);
});

test("a wrong option or listener throws and names itself", () => {
  for (const [options, name] of [
    [{ maxPayload: 1 }, /"maxPayload" is unknown/],
    [{ maxMessageBytes: -1 }, /"maxMessageBytes"/],
    [{ protocols: ["a, b"] }, /"protocols"/],
    [{ origins: ["app.test"] }, /"origins"/],
    [{ origins: ["https://*.app.test"] }, /"origins"/],
    [{ origins: ["https://app.test/page"] }, /"origins"/],
    [{ compression: { serverMaxWindowBits: 16 } }, /"compression.serverMaxWindowBits"/],
    [{ topics: {} }, /"topics"/],
  ]) {
    assert.throws(() => webSocket(echo, options), { code: "ERR_INVALID_OPTION", message: name });
  }
  assert.throws(() => new Topics({ adapter: Promise.resolve() }), /awaited/);
  assert.throws(() => webSocket(() => {}), /must be an object/);
  for (const name of ["onmessage", "onMesage"]) assert.throws(() => webSocket({ [name]() {} }), RegExp(name));
  assert.throws(() => webSocket({ onOpen: true }), /"onOpen"/);
});

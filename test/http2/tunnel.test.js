import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { connected } from "../support/frame-client.js";
import { data, get, headers, requestFields, reset, windowUpdate } from "../support/frames.js";
import { deferred } from "../support/serve.js";

const extended = (stream, protocol, path = "/") =>
  headers(stream, requestFields(path, { ":method": "CONNECT", ":protocol": protocol }), { end: false });

/** An upgrader that shouts back what it gets. `methods(transport)` adds to its connection. */
function shouting(token = "shout", methods = () => ({})) {
  const closed = deferred();
  const connect = (transport) => ({
    onData: () => transport.write(transport.reader.readAscii(transport.reader.available).toUpperCase()),
    onClose: closed.resolve,
    ...methods(transport),
  });
  const upgrade = (req) => ({ headers: { "x-request": `${req.method} ${req.target}` }, connect });
  return { token, upgrade, closed };
}

const routeTo = (upgrader) => new Router().get("/", (_req, res) => res.upgrade(upgrader));

test("an extended CONNECT reaches a GET route, and its stream becomes a transport", async (t) => {
  const upgrader = shouting();
  const client = await connected(t, routeTo(upgrader));
  const head = await client.send(extended(1, "SHOUT")).next("HEADERS", 1);
  assert.deepEqual(
    [head.headers[":status"], head.headers["x-request"], head.isLast],
    ["200", "GET /", false],
  );
  assert.equal(await client.send(data(1, "hello")).content(1, 5), "HELLO");
  assert.ok((await client.send(data(1, "", { end: true })).next("DATA", 1)).isLast);
  assert.equal(await upgrader.closed, undefined);
  assert.deepEqual(await client.sync(), []);
});

test("bytes and the end that come before a slow filter has agreed are kept", async (t) => {
  const gate = deferred();
  const router = new Router().filter((_req, _res, next) => gate.then(next)).use(routeTo(shouting()));
  const client = await connected(t, router);
  await client.send(extended(1, "shout"), data(1, "ear"), data(1, "ly", { end: true })).sync();
  gate.resolve();
  assert.equal((await client.response(1)).body, "EARLY");
});

test("listener-wide upgraders take a plain and an extended CONNECT", async (t) => {
  const client = await connected(t, new Router(), {
    protocols: [{ upgraders: [shouting("CONNECT"), shouting()] }],
  });
  client.send(
    headers(
      1,
      [
        [":method", "CONNECT"],
        [":authority", "localhost:1"],
      ],
      { end: false },
    ),
  );
  client.send(extended(3, "shout", "/any"), data(1, "one", { end: true }), data(3, "three", { end: true }));
  const [plain, other] = [await client.response(1), await client.response(3)];
  assert.deepEqual([plain.headers["x-request"], plain.body], ["CONNECT localhost:1", "ONE"]);
  assert.deepEqual([other.headers["x-request"], other.body], ["GET /any", "THREE"]);
});

test("a request that starts no protocol never gets a 2xx", async (t) => {
  const client = await connected(
    t,
    routeTo(shouting()).get("/page", (_req, res) => res.send("page")),
  );
  client.send(extended(1, "other"), extended(3, "shout", "/page"), extended(5, "shout", "/missing"), get(7));
  const statuses = [];
  for (const stream of [1, 3, 5, 7]) statuses.push((await client.response(stream)).status);
  assert.deepEqual(statuses, [426, 501, 404, 426]);
  assert.equal((await (await client.answerPing()).next("RST_STREAM", 1)).code, "NO_ERROR");
});

test("extended CONNECT can be turned off", async (t) => {
  const client = await connected(t, routeTo(shouting()), { http2: { extendedConnect: false } });
  assert.equal((await client.send(extended(1, "shout")).next("RST_STREAM", 1)).code, "PROTOCOL_ERROR");
});

test("a reset closes the transport, and destroying the transport resets the stream", async (t) => {
  const upgrader = shouting("shout", (transport) => ({ onData: () => transport.destroy() }));
  const client = await connected(t, routeTo(upgrader));
  client.send(extended(1, "shout"), reset(1));
  assert.equal((await upgrader.closed).code, "ERR_CLIENT_GONE");
  assert.equal((await client.send(extended(3, "shout"), data(3, "x")).next("RST_STREAM", 3)).code, "CANCEL");
});

test("a paused transport keeps its window shut until it resumes", async (t) => {
  let resume;
  const upgrader = shouting("shout", (transport) => {
    transport.pause();
    resume = () => transport.resume();
    return { onData: () => transport.reader.skip(transport.reader.available) };
  });
  const client = await connected(t, routeTo(upgrader), { http2: { streamWindowBytes: 65_536 } });
  const frames = await client
    .send(extended(1, "shout"), ...Array(4).fill(data(1, "x".repeat(16_384))))
    .sync();
  assert.deepEqual(
    frames.map(({ type }) => type),
    ["HEADERS"],
  );
  resume();
  assert.equal((await client.next("WINDOW_UPDATE", 1)).increment, 65_536);
});

test("a writer is held back by the stream's window, and its end follows all its bytes", async (t) => {
  const chunks = Array.from({ length: 600 }, (_, index) =>
    Buffer.alloc(index % 50 === 0 ? 20_000 : 1000, index),
  );
  let next = 0;
  const upgrader = shouting("shout", (transport) => {
    const pump = () => {
      while (next < chunks.length) if (!transport.write(chunks[next++])) return;
      transport.end();
    };
    return { onData: pump, onDrain: pump };
  });
  const client = await connected(t, routeTo(upgrader));
  await client
    .send(extended(1, "shout"), data(1, "go"))
    .next("DATA", 1)
    .then((first) => client.backlog.push(first));
  assert.ok(next < chunks.length);
  client.send(windowUpdate(0, 2 ** 20), windowUpdate(1, 2 ** 20));
  assert.ok((await client.response(1)).body === Buffer.concat(chunks).latin1Slice());
});

test("stop() tells the protocol on a stream to finish", async (t) => {
  const upgrader = shouting("shout", (transport) => ({
    onShutdown() {
      transport.write("bye");
      transport.end();
    },
  }));
  const client = await connected(t, routeTo(upgrader));
  client.send(extended(1, "shout")).backlog.push(await client.next("HEADERS", 1));
  const stopped = client.server.stop();
  assert.equal((await client.response(1)).body, "bye");
  await client.send(data(1, "", { end: true })).answerPing();
  await client.raw.rest();
  client.raw.socket.end();
  await stopped;
});

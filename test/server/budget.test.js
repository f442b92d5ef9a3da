import { strict as assert } from "node:assert";
import { once } from "node:events";
import { connect as connectHttp2, constants } from "node:http2";
import { connect } from "node:net";
import { test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { Router } from "martlet";
import { compression } from "martlet/compression";
import { multipart } from "martlet/content";
import { grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { metrics } from "martlet/observe";
import { toDuplex } from "martlet/spi";
import { webSocket } from "martlet/websocket";
import { Shelf } from "../grpc/gen/shelf_pb.js";
import { CHAT, COLLECT, EchoService, echo, framed, payloadOf, request, SAY } from "../grpc/wire.js";
import { effort } from "../support/effort.js";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";
import { BINARY, CLOSE, frame, handshake, Peer, TEXT } from "../support/websocket-peer.js";

const KIB = 1024;
const MIB = 1024 * KIB;
const LARGE = Buffer.alloc(700 * KIB, "x");
const OPTION = /capacity\.maxBufferedBytes/;
const ignore = () => {};

/** Speaks `BLOB`, a length and that many bytes, and answers `done`. */
const blobs = (handle) => ({
  name: "blob",
  match: (reader) => reader.matchPrefix("BLOB"),
  connect(transport) {
    const { reader } = transport;
    return {
      onData() {
        if (reader.available < 4 + LARGE.length) return;
        transport.pause();
        handle().then(() => {
          reader.skip(reader.available);
          transport.write("done");
          transport.end();
        });
      },
    };
  },
});

/** A server with the smallest budget. Each way of reading calls `handle` with what it has gathered. */
async function serveAll(t, handle, selectors = []) {
  const answer = (read) => async (req, res) => {
    await read(req);
    await handle();
    res.send("done");
  };
  const reply = async () => {
    await handle();
    return { text: "done" };
  };
  const router = new Router()
    .filter(compression())
    .post(
      "/bytes",
      answer((req) => req.body.bytes()),
    )
    .post(
      "/text",
      answer((req) => req.body.text()),
    )
    .post(
      "/form",
      answer(async (req) => {
        for await (const part of multipart(req)) await part.bytes();
      }),
    )
    .post("/late", async (req, res) => {
      await handle();
      await req.body.bytes();
      res.send("done");
    })
    .get("/download", (_req, res) => res.send(Buffer.alloc(MIB)))
    .get("/callback", webSocket({ onMessage: (socket) => handle().then(() => socket.send("done")) }))
    .get(
      "/loop",
      webSocket({
        async onOpen(socket) {
          for await (const _ of socket) await handle().then(() => socket.send("done"));
        },
      }),
    )
    .use(
      grpc()
        .add(EchoService, {
          say: reply,
          chat: echo.chat,
          async collect(requests) {
            for await (const _ of requests) return await reply();
          },
        })
        .add(Shelf, { find: () => handle().then(() => ({ title: "done" })) }),
    );
  const protocols = [http2(), { selectors: [blobs(handle), ...selectors] }];
  return serve(t, { router, protocols, capacity: { maxBufferedBytes: MIB } });
}

const budgetOf = (server) => server.statistics().default.budget;

async function until(server, isMet) {
  while (!isMet(budgetOf(server))) await delay(2);
}

const isEmpty = ({ bufferedBytes, waiting }) => bufferedBytes === 0 && waiting === 0;

function openSession(t, server, settings) {
  const session = connectHttp2(server.url, { settings, maxSessionMemory: 100 }).on("error", ignore);
  t.after(() => session.destroy());
  return session;
}

/** Gives the headers and trailers together, and the content. */
async function call(session, path, body, headers = {}) {
  const stream = session.request({ ":method": "POST", ":path": path, ...headers });
  const seen = { text: "" };
  for (const event of ["response", "trailers"]) stream.on(event, (fields) => Object.assign(seen, fields));
  stream.on("data", (chunk) => (seen.text += chunk)).end(body);
  await once(stream, "end");
  return seen;
}

const post = (path, body, more = "") =>
  Buffer.concat([
    Buffer.from(`POST ${path} HTTP/1.1\r\nhost: a\r\n${more}content-length: ${body.length}\r\n\r\n`),
    body,
  ]);
const form = Buffer.from(
  `--b\r\ncontent-disposition: form-data; name="a"; filename="a"\r\n\r\n${LARGE}\r\n--b--\r\n`,
);
const chunked = `POST /bytes HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n${LARGE.length.toString(16)}\r\n${LARGE}\r\n0\r\n\r\n`;
const upgraded = (path) =>
  Buffer.concat([Buffer.from(handshake({}, `GET ${path} HTTP/1.1`)), frame(BINARY, LARGE)]);

const packedBook = gzipSync(JSON.stringify({ title: String(LARGE) })).toString("base64url");
const connectGet = `GET /shelf.Shelf/Find?encoding=json&base64=1&compression=gzip&message=${packedBook} HTTP/1.1\r\nhost: a\r\n\r\n`;

const overTcp = {
  "a body": post("/bytes", LARGE),
  "a body that is decoded": post("/text", LARGE),
  "a chunked body": Buffer.from(chunked),
  "a compressed body": post("/bytes", gzipSync(LARGE), "content-encoding: gzip\r\n"),
  "a file in a form": post("/form", form, "content-type: multipart/form-data; boundary=b\r\n"),
  "a Connect request": post(SAY, Buffer.from(`{"text":"${LARGE}"}`), "content-type: application/json\r\n"),
  "a compressed Connect request in a query": Buffer.from(connectGet),
  "a message for a WebSocket's callback": upgraded("/callback"),
  "a message for a WebSocket's loop": upgraded("/loop"),
  "a message of a plugged-in protocol": Buffer.concat([Buffer.from("BLOB"), LARGE]),
};

const GRPC = { "content-type": "application/grpc" };
const GZIP = { ...GRPC, "grpc-encoding": "gzip" };
const packed = (text) => framed(gzipSync(payloadOf(text)), 1);
const overHttp2 = {
  "a body on HTTP/2": ["/bytes", LARGE],
  "a gRPC request": [SAY, request(String(LARGE)), GRPC],
  "a compressed gRPC request": [SAY, packed(String(LARGE)), GZIP],
  "a compressed message of a gRPC stream": [COLLECT, packed(String(LARGE)), GZIP],
  "a message of a gRPC stream": [COLLECT, request(String(LARGE)), GRPC],
};

/** Each sends something large, and resolves when that has been answered. */
const senders = Object.fromEntries([
  ...Object.entries(overTcp).map(([name, bytes]) => [
    name,
    async (t, server) => (await RawClient.open(t, server)).send(bytes).readUntil("done"),
  ]),
  ...Object.entries(overHttp2).map(([name, args]) => [
    name,
    async (t, server) => assert.match((await call(openSession(t, server), ...args)).text, /done/),
  ]),
]);

for (const [name, send] of Object.entries(senders)) {
  test(`${name} stays charged until its handler is done, and the next waits its turn`, async (t) => {
    const [entered, release] = [deferred(), deferred()];
    let calls = 0;
    const server = await serveAll(t, async () => {
      if (++calls > 1) return;
      entered.resolve();
      await release;
    });
    const first = send(t, server);
    await entered;
    const second = send(t, server);
    await until(server, ({ waiting }) => waiting === 1);
    assert.equal(calls, 1);
    await (await RawClient.open(t, server))
      .send(post("/bytes", LARGE.subarray(0, 20 * KIB)))
      .readUntil("done");
    release.resolve();
    await Promise.all([first, second]);
    await until(server, isEmpty);
    assert.equal(budgetOf(server).refused, 0);
  });
}

/** A server whose budget is taken by one request, until `release`. */
async function serveFull(t) {
  const [entered, release] = [deferred(), deferred()];
  const server = await serveAll(t, () => {
    entered.resolve();
    return release;
  });
  (await RawClient.open(t, server)).send(overTcp["a body that is decoded"]);
  await entered;
  return { server, release: release.resolve };
}

test("the messages behind a compressed one that waits for room keep their order", async (t) => {
  const { server, release } = await serveFull(t);
  const body = Buffer.concat([packed("first"), request("second"), packed("third")]);
  const answer = call(openSession(t, server), CHAT, body, GZIP);
  await until(server, ({ waiting }) => waiting === 1);
  release();
  assert.match((await answer).text, /first.*second.*third/s);
  await until(server, isEmpty);
});

test("a body that has arrived whole leaves the line when its client does", async (t) => {
  const { server, release } = await serveFull(t);
  const text = "x".repeat(40 * KIB);
  const session = openSession(t, server);
  const streams = [
    ["/text", text],
    ["/text", gzipSync(text), { "content-encoding": "gzip" }],
    [SAY, request(text), GRPC],
  ].map(([path, body, headers]) =>
    session.request({ ":method": "POST", ":path": path, ...headers }).end(body),
  );
  await Promise.all(streams.map((stream) => once(stream.on("error", ignore), "finish")));
  await until(server, ({ waiting }) => waiting === 3);
  await new Promise((resolve) => session.ping(resolve));
  session.destroy();
  await until(server, ({ waiting }) => waiting === 0);
  release();
  await until(server, isEmpty);
  assert.deepEqual([budgetOf(server).refused, server.log.errors], [0, []]);
});

test("a body whose client has left is read if there is room, and does not wait for it", async (t) => {
  const outcomes = [deferred(), deferred()];
  const router = new Router().post("/{index}", async (req) => {
    await once(req.signal, "abort");
    const outcome = req.body.bytes().then(({ length }) => length);
    outcomes[req.params.index].resolve(outcome.catch(({ code }) => code));
    await outcomes[1];
  });
  const options = { router, protocols: [http2({ streamWindowBytes: MIB, maxConcurrentStreams: 4 })] };
  const server = await serve(t, { ...options, capacity: { maxBufferedBytes: MIB } });
  for (const index of [0, 1]) {
    const session = openSession(t, server);
    const stream = session.request({ ":method": "POST", ":path": `/${index}` }).on("error", ignore);
    await once(stream.end(LARGE), "finish");
    await new Promise((resolve) => session.ping(resolve));
    session.destroy();
    assert.equal(await outcomes[index], [LARGE.length, "ERR_CLIENT_GONE"][index]);
  }
  await until(server, isEmpty);
});

test("whatever mix of clients comes and leaves, those that stay are served and every charge returns", async (t) => {
  const server = await serveAll(t, () => new Promise(setImmediate));
  const stays = fc.constantFrom(...Object.keys(senders)).map((name) => ({ name }));
  const leaves = fc.record({
    name: fc.constantFrom(...Object.keys(overTcp)),
    percent: fc.integer({ min: 1, max: 100 }),
  });
  const property = fc.asyncProperty(fc.array(fc.oneof(stays, leaves), { maxLength: 5 }), async (clients) => {
    await Promise.all(
      clients.map(async ({ name, percent }) => {
        if (percent === undefined) return senders[name](t, server);
        const socket = connect(server.port, "127.0.0.1").on("error", ignore).resume();
        await once(socket.end(overTcp[name].subarray(0, (overTcp[name].length * percent) / 100)), "close");
      }),
    );
    await until(server, isEmpty);
  });
  await fc.assert(property, { seed: 17, numRuns: effort(40) });
  assert.deepEqual(server.log.errors, []);
});

test("bodies that nobody reads are dropped past the ceiling, and their requests get 503", async (t) => {
  const release = deferred();
  const server = await serveAll(t, () => release);
  const session = openSession(t, server);
  const calls = Array.from({ length: 70 }, () => call(session, "/late", LARGE.subarray(0, 60 * KIB)));
  await until(server, ({ refused }) => refused > 0);
  release.resolve();
  const answers = await Promise.all(calls);
  const refused = answers.filter(({ text }) => text !== "done");
  assert.ok(refused.length > 0 && refused.length < 35);
  for (const answer of refused) {
    assert.deepEqual([answer[":status"], answer["retry-after"]], [503, "1"]);
    assert.match(answer.text, OPTION);
  }
  await until(server, isEmpty);
});

test("gRPC calls that wait with too much are refused with RESOURCE_EXHAUSTED", async (t) => {
  const release = deferred();
  const server = await serveAll(t, () => release);
  const session = openSession(t, server);
  const message = request("x".repeat(200 * KIB));
  const calls = Array.from({ length: 70 }, () => call(session, SAY, message, GRPC));
  const refused = await Promise.race(calls);
  assert.equal(refused["grpc-status"], "8");
  assert.match(decodeURIComponent(refused["grpc-message"]), OPTION);
  release.resolve();
  await Promise.all(calls);
  await until(server, isEmpty);
});

test("responses that an HTTP/2 client does not take are reset past the ceiling", async (t) => {
  const server = await serveAll(t, ignore);
  const session = openSession(t, server, { initialWindowSize: 0 });
  const streams = Array.from({ length: 8 }, () =>
    session.request({ ":path": "/download" }).on("error", ignore),
  );
  const first = await Promise.race(streams.map((stream) => once(stream, "error").then(() => stream)));
  assert.equal(first.rstCode, constants.NGHTTP2_ENHANCE_YOUR_CALM);
  session.destroy();
  await until(server, isEmpty);
});

async function serveDeafPeers(t, count, budgetBytes) {
  const sockets = [];
  const route = webSocket({ onOpen: (socket) => sockets.push(socket) });
  const server = await serve(t, {
    router: new Router().get("/", route),
    capacity: { maxBufferedBytes: budgetBytes },
  });
  const peers = [];
  while (peers.length < count) peers.push(await Peer.open(t, server));
  for (const { raw } of peers) raw.socket.pause();
  return { server, sockets, peers, topics: route.topics };
}

test("a WebSocket peer that is too far behind gets whole messages, and then 1013", async (t) => {
  const { sockets, peers } = await serveDeafPeers(t, 2, 2 * MIB);
  while (sockets.every(({ state }) => state === "open")) {
    for (const socket of sockets) socket.send("x".repeat(50 * KIB));
    await new Promise(setImmediate);
  }
  const refused = sockets.findIndex(({ state }) => state !== "open");
  assert.equal((await sockets[refused].closed).code, 1013);
  const peer = peers[refused];
  peer.raw.socket.resume();
  let last = await peer.frame();
  for (; last.opcode === TEXT; last = await peer.frame()) assert.equal(last.payload.length, 50 * KIB);
  assert.deepEqual([last.opcode, last.payload.readUInt16BE()], [CLOSE, 1013]);
  assert.match(String(last.payload), OPTION);
});

test("a buffer far over the budget is published and sent to many, and counts once", async (t) => {
  for (const how of ["publish", "send"]) {
    const { server, sockets, topics } = await serveDeafPeers(t, 4, MIB);
    const payload = Buffer.alloc(12 * MIB);
    for (const socket of sockets) socket.subscribe("all");
    if (how === "publish") topics.publish("all", payload);
    else for (const socket of sockets) socket.send(payload);
    await until(server, ({ bufferedBytes }) => bufferedBytes > 0);
    await new Promise(setImmediate);
    assert.ok(budgetOf(server).bufferedBytes < 13 * MIB);
    assert.equal(budgetOf(server).refused, 0);
  }
});

test("the metrics show the budget", async (t) => {
  const server = await serve(t, { features: [metrics()], capacity: { maxBufferedBytes: MIB } });
  const text = await (await fetch(`${server.url}/metrics`)).text();
  for (const line of ["bytes 1048576", "used_bytes 0", "waiting 0", "refused_total 0"]) {
    assert.match(text, new RegExp(`^martlet_budget_${line}$`, "m"));
  }
});

test("what a Duplex has taken in is charged until it is read, or the stream closes", async (t) => {
  const opened = deferred();
  const selector = {
    name: "stream",
    match: (reader) => reader.matchPrefix("STREAM"),
    connect(transport) {
      const duplex = toDuplex(transport);
      opened.resolve(duplex);
      return duplex;
    },
  };
  const server = await serveAll(t, ignore, [selector]);
  const client = (await RawClient.open(t, server)).send(`STREAM${"x".repeat(10_000)}`);
  await until(server, ({ bufferedBytes }) => bufferedBytes === 10_006);
  assert.equal((await opened).read().length, 10_006);
  assert.equal(budgetOf(server).bufferedBytes, 0);
  client.send("x".repeat(10_000));
  await until(server, ({ bufferedBytes }) => bufferedBytes === 10_000);
  (await opened).destroy();
  await until(server, isEmpty);
});

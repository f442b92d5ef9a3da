import assert from "node:assert/strict";
import { on, once } from "node:events";
import { connect } from "node:http2";
import { test } from "node:test";
import { GraphQLError } from "graphql";
import { HttpError } from "martlet";
import { Broadcast } from "martlet/graphql";
import { http2 } from "martlet/http2";
import WebSocket from "ws";
import { RawClient } from "../../support/raw-client.js";
import { deferred, serve } from "../../support/serve.js";
import { frame, Peer, TEXT } from "../../support/websocket-peer.js";
import { collect, connectClient, routerOf, SECRET, socketUrl } from "./service.js";

const SUBPROTOCOL = "graphql-transport-ws";
const INIT = { type: "connection_init" };
const subscribe = (id, query) => ({ type: "subscribe", id, payload: { query } });
const start = (t, options, resolvers) =>
  serve(t, { router: routerOf(options, resolvers), protocols: [http2()] });

/** A socket on which a test writes the protocol itself. */
async function openSocket(t, server, protocols = [SUBPROTOCOL]) {
  const socket = new WebSocket(socketUrl(server), protocols);
  t.after(() => socket.terminate());
  const messages = on(socket, "message");
  const closed = once(socket, "close").then(([code, reason]) => `${code} ${reason}`);
  await once(socket, "open");
  const encode = (message) => (message.constructor === Object ? JSON.stringify(message) : message);
  const send = (...list) => list.map((message) => socket.send(encode(message)));
  const next = async () => JSON.parse((await messages.next()).value[0]);
  return { socket, closed, send, next };
}

async function openSession(t, server) {
  const peer = await openSocket(t, server);
  peer.send(INIT);
  assert.deepEqual(await peer.next(), { type: "connection_ack" });
  /** Resolves once the server has read all that was sent, and fails if anything else comes first. */
  async function roundTrip() {
    peer.send({ type: "ping" });
    assert.deepEqual(await peer.next(), { type: "pong" });
  }
  return { ...peer, roundTrip };
}

test("graphql-ws runs queries, mutations and subscriptions side by side", async (t) => {
  const client = connectClient(t, await start(t), { headers: { "x-user": "ada" } });
  const run = (query, variables) => collect(client.iterate({ query, variables }));
  const [query, mutation, counts] = await Promise.all([
    run("{ user }"),
    run("mutation { set(value: 2) }"),
    run("subscription ($to: Int!) { count(to: $to) }", { to: 200 }),
  ]);
  assert.deepEqual([query, mutation], [[{ data: { user: "ada" } }], [{ data: { set: 2 } }]]);
  assert.deepEqual(
    counts,
    Array.from({ length: 200 }, (_, i) => ({ data: { count: i + 1 } })),
  );
});

test("a subscription works over HTTP/2", async (t) => {
  const session = connect((await start(t)).url).on("error", () => {});
  t.after(() => session.destroy());
  await once(session, "remoteSettings");
  const stream = session.request({
    ":method": "CONNECT",
    ":protocol": "websocket",
    ":path": "/graphql",
    "sec-websocket-version": "13",
    "sec-websocket-protocol": SUBPROTOCOL,
  });
  const [response] = await once(stream, "response");
  const peer = new Peer(new RawClient(Object.assign(stream, { setNoDelay: () => stream })), response);
  for (const message of [INIT, subscribe("a", "subscription { count(to: 1) }")]) {
    peer.send(frame(TEXT, JSON.stringify(message)));
  }
  await peer.expect(TEXT, '{"type":"connection_ack"}');
  await peer.expect(TEXT, '{"id":"a","type":"next","payload":{"data":{"count":1}}}');
  await peer.expect(TEXT, '{"id":"a","type":"complete"}');
});

test("onConnect sees the connection's parameters and accepts, and resolvers see them too", async (t) => {
  const onConnect = async (params, req) => ({ hello: params.token, path: req.path });
  const server = await start(
    t,
    { webSocket: { onConnect } },
    { custom: (_, context) => context.connectionParams.token },
  );
  const connected = deferred();
  const on = { connected: (_socket, payload) => connected.resolve(payload) };
  const client = connectClient(t, server, { connectionParams: { token: "abc" }, on });
  assert.deepEqual(await collect(client.iterate({ query: "{ custom }" })), [{ data: { custom: "abc" } }]);
  assert.deepEqual(await connected, { hello: "abc", path: "/graphql" });
});

test("after onConnect has refused or failed, nothing runs", async (t) => {
  let runs = 0;
  for (const [onConnect, close, logged] of [
    [() => false, "4403 Forbidden", 0],
    [async () => null, "4403 Forbidden", 0],
    [() => Promise.reject(new HttpError(401, "Expired")), "4403 Expired", 0],
    [() => assert.fail(SECRET), "4500 Unexpected error", 1],
  ]) {
    const server = await start(t, { webSocket: { onConnect } }, { set: () => runs++ });
    const peer = await openSocket(t, server);
    peer.send(INIT, subscribe("a", "mutation { set(value: 1) }"));
    assert.deepEqual([await peer.closed, server.log.errors.length, runs], [close, logged, 0]);
  }
});

test("a breach of the protocol closes the socket with its code and cause", async (t) => {
  const server = await start(
    t,
    { limits: { maxRequestBytes: 1000 } },
    { event: () => new Broadcast().subscribe() },
  );
  const endless = subscribe("a", "subscription { event }");
  for (const [messages, close] of [
    [["{"], /^4400 The message is not valid JSON/],
    [["null"], /^4400 A message is an object/],
    [[Buffer.from("{}")], /^4400 .*not binary/],
    [[{ type: "next" }], /^4400 "type" must be/],
    [[{ ...INIT, payload: 1 }], /^4400 "payload" must be an object/],
    [[INIT, subscribe("", "{ hello }")], /^4400 "id" must be/],
    [[INIT, subscribe("a", 1)], /^4400 "query" must be a string/],
    [[endless], /^4401/],
    [[INIT, endless, endless], /^4409 Subscriber for a already exists/],
    [[INIT, INIT], /^4429/],
    [[" ".repeat(1001)], /^1009/],
  ]) {
    const peer = await openSocket(t, server);
    peer.send(...messages);
    assert.match(await peer.closed, close);
  }
  assert.match(await (await openSocket(t, server, [])).closed, /^4406/);
  assert.deepEqual(server.log.errors, []);
});

test("a client that does not begin is closed", async (t) => {
  const peer = await openSocket(t, await start(t, { webSocket: { initTimeoutMs: 1 } }));
  assert.match(await peer.closed, /^4408 .*initTimeoutMs/);
});

test("a ping is answered with its payload; a pong and an unknown id are ignored", async (t) => {
  const peer = await openSocket(t, await start(t));
  peer.send({ type: "pong" }, { type: "complete", id: "x" }, { type: "ping", payload: { n: 1 } });
  assert.deepEqual(await peer.next(), { type: "pong", payload: { n: 1 } });
});

test("pages of other origins are refused unless they are listed, and WebSocket can be turned off", async (t) => {
  const origin = "https://app.example";
  async function statusOf(options) {
    const socket = new WebSocket(socketUrl(await start(t, options)), SUBPROTOCOL, { origin });
    const status = await once(socket, "open").then(
      () => "101",
      (error) => error.message.slice(-3),
    );
    socket.terminate();
    return status;
  }
  assert.equal(await statusOf({}), "403");
  assert.equal(await statusOf({ webSocket: { origins: [origin] } }), "101");
  assert.equal(await statusOf({ webSocket: false }), "400");
});

test("an operation's failure is its own, masked as over HTTP", async (t) => {
  const sources = [
    () => Promise.reject(new Error(SECRET)),
    () => SECRET,
    () => Promise.reject(new GraphQLError("Odd", { extensions: { n: 1n } })),
    async function* () {
      yield { event: () => assert.fail(SECRET) };
      yield { event: 1 };
      throw new Error(SECRET);
    },
  ];
  const server = await start(t, { limits: { maxDepth: 1 } }, { event: () => sources.shift()() });
  const peer = await openSession(t, server);
  async function failureOf(query) {
    if (query !== undefined) peer.send(subscribe("a", query));
    const { id, type, payload } = await peer.next();
    assert.deepEqual([id, type], ["a", "error"]);
    return payload[0].message;
  }
  assert.match(await failureOf("{ nothing }"), /Cannot query field/);
  assert.match(await failureOf("{ node { id } }"), /maxDepth/);
  assert.match(await failureOf("subscription ($to: Int!) { count(to: $to) }"), /(was not|to be) provided/);
  assert.equal(await failureOf("{ big }"), "Unexpected error");
  for (let i = 0; i < 3; i++) assert.equal(await failureOf("subscription { event }"), "Unexpected error");
  peer.send(subscribe("a", "subscription { event }"));
  assert.equal((await peer.next()).payload.errors[0].message, "Unexpected error");
  assert.deepEqual((await peer.next()).payload, { data: { event: 1 } });
  assert.equal(await failureOf(), "Unexpected error");
  await peer.roundTrip();
  assert.equal(server.log.errors.length, 6);
});

for (const [cause, end] of [
  ["the client completes it", ({ results }) => results.return()],
  ["the connection is lost", ({ socket }) => socket.terminate()],
  ["the server stops", ({ server }) => server.stop()],
]) {
  test(`a subscription's source is closed when ${cause}`, async (t) => {
    const [closed, opened] = [deferred(), deferred()];
    async function* event(_, { signal }) {
      try {
        yield { event: 1 };
        await once(new EventTarget(), "never", { signal });
      } finally {
        setImmediate(closed.resolve);
      }
    }
    const server = await start(t, {}, { event });
    const client = connectClient(t, server, { lazyCloseTimeout: 60_000, on: { opened: opened.resolve } });
    const results = client.iterate({ query: "subscription { event }" });
    assert.deepEqual((await results.next()).value, { data: { event: 1 } });
    await end({ results, socket: await opened, server });
    await closed;
    (await opened).terminate();
    assert.deepEqual(server.log.errors, []);
  });
}

test("a source that arrives after its cancellation is closed, and its id can be used meanwhile", async (t) => {
  const [source, events] = [deferred(), new Broadcast()];
  const peer = await openSession(t, await start(t, {}, { event: () => source }));
  peer.send(
    subscribe("a", "subscription { event }"),
    { type: "complete", id: "a" },
    subscribe("a", "{ hello }"),
  );
  assert.deepEqual((await peer.next()).payload, { data: { hello: "Hello world" } });
  assert.deepEqual(await peer.next(), { id: "a", type: "complete" });
  source.resolve(events.subscribe());
  await peer.roundTrip();
  assert.equal(events.subscriberCount, 0);
});

test("a cancelled query counts against maxOperations until it returns, and a subscription does not", async (t) => {
  const slow = deferred();
  const resolvers = { custom: () => slow, event: () => new Broadcast().subscribe() };
  const peer = await openSession(t, await start(t, { limits: { maxOperations: 1 } }, resolvers));
  peer.send(subscribe("a", "subscription { event }"), subscribe("b", "{ hello }"));
  assert.match((await peer.next()).payload[0].message, /limit of 1 \(limits.maxOperations\)/);
  peer.send({ type: "complete", id: "a" }, subscribe("c", "{ custom }"));
  await peer.roundTrip();
  peer.send({ type: "complete", id: "c" }, subscribe("d", "{ hello }"));
  assert.equal((await peer.next()).type, "error");
  slow.resolve("late");
  peer.send(subscribe("e", "{ hello }"));
  assert.deepEqual(await peer.next(), { id: "e", type: "next", payload: { data: { hello: "Hello world" } } });
});

test("a source is read no faster than its client reads", async (t) => {
  const total = 1000;
  let made = 0;
  async function* event() {
    while (made < total) yield { event: String(made++).padEnd(64 * 1024) };
  }
  const server = await start(t, { webSocket: { maxBufferedBytes: 2 ** 20 } }, { event });
  const [slow, other] = [await openSession(t, server), await openSession(t, server)];
  slow.send(subscribe("a", "subscription { event }"));
  await slow.next();
  slow.socket.pause();
  for (let i = 0; i < 50; i++) await other.roundTrip();
  assert.ok(made < total);
  slow.socket.resume();
  for (let i = 1; i < total; i++) assert.equal(Number((await slow.next()).payload.data.event), i);
  assert.equal((await slow.next()).type, "complete");
});

test("a source that never waits can be cancelled", async (t) => {
  const closed = deferred();
  async function* event() {
    try {
      for (;;) yield { event: 1 };
    } finally {
      closed.resolve("closed");
    }
  }
  const peer = await openSession(t, await start(t, {}, { event }));
  peer.send(subscribe("a", "subscription { event }"));
  await peer.next();
  peer.send({ type: "complete", id: "a" });
  assert.equal(await closed, "closed");
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { RawClient } from "../support/raw-client.js";
import { serve } from "../support/serve.js";
import { echoing, factsOf, factsRouter, get, nextEvent, slowRouter } from "./support.js";

const EVENTS = ["connectionOpened", "requestReceived", "responseSent", "protocolError", "connectionClosed"];

test("the events tell a connection's life in order", async (t) => {
  const told = [];
  const server = (await serve(t, { router: factsRouter() }))
    .on("connectionOpened", (connection) => told.push(`opened ${connection.id}`))
    .on("requestReceived", (req) => told.push(`request ${req.path}`))
    .on("responseSent", (req, res, error) => told.push(`response ${req.route} ${res.statusCode} ${error}`))
    .on("protocolError", (error, connection) => told.push(`error ${error.status} ${connection.id}`))
    .on("connectionClosed", (connection) => told.push(`closed ${connection.protocol}`));
  const client = await RawClient.open(t, server);
  const { id } = await factsOf(client);
  client.socket.end("\0\r\n\r\n");
  await nextEvent(server, "connectionClosed");
  assert.deepEqual(told, [
    `opened ${id}`,
    "request /",
    "response / 200 undefined",
    `error 400 ${id}`,
    "closed http1",
  ]);
});

test("responseSent also tells of a response that was cut short", async (t) => {
  const { router, entered } = slowRouter();
  const server = await serve(t, { router });
  const sent = nextEvent(server, "responseSent");
  const client = (await RawClient.open(t, server)).send(get("/slow"));
  await entered;
  client.socket.resetAndDestroy();
  assert.equal((await sent)[2].code, "ERR_CLIENT_GONE");
});

test("an observer that throws or rejects is logged, and harms neither the connection nor the next", async (t) => {
  const server = await serve(t, { router: factsRouter() });
  const heard = [];
  for (const event of EVENTS) {
    server.on(event, () => assert.fail("thrown")).on(event, async () => assert.fail("rejected"));
    server.on(event, () => heard.push(event));
  }
  const client = await RawClient.open(t, server);
  await factsOf(client);
  client.socket.end("\0\r\n\r\n");
  await nextEvent(server, "connectionClosed");
  assert.equal((await client.response()).status, 400);
  assert.deepEqual(heard, EVENTS);
  assert.equal(server.log.errors.length, 2 * EVENTS.length);
});

test("off ends the calls, and a misspelt event is an error", async (t) => {
  const server = await serve(t, { router: factsRouter() });
  const observer = t.mock.fn();
  const client = await RawClient.open(t, server.on("requestReceived", observer));
  await factsOf(client);
  server.off("requestReceived", observer);
  await factsOf(client);
  assert.equal(observer.mock.callCount(), 1);
  assert.throws(() => server.on("request", observer), /no event "request". Known events: connectionOpened/);
  assert.throws(() => server.on("requestReceived"), /must be a function/);
});

test("statistics count by listener and protocol, and follow an upgrade", async (t) => {
  const chat = echoing("chat", "HI");
  const upgraders = [{ token: "chat", upgrade: () => ({ connect: chat.selectors[0].connect }) }];
  const router = factsRouter().get("/chat", (_req, res) => res.upgrade(upgraders[0]));
  const server = await serve(t, { router, protocols: [chat], listeners: { admin: {} } });
  const before = server.statistics();
  const open = () => RawClient.open(t, server);
  await open();
  await factsOf(await open());
  await (await open()).send("HI").read(7);
  await (await open())
    .send("GET /chat HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: chat\r\n\r\n")
    .response();
  (await open()).socket.end("\0\r\n\r\n");
  await nextEvent(server, "connectionClosed");
  assert.deepEqual(server.statistics(), {
    default: {
      openConnections: 4,
      totalConnections: 5,
      refusedConnections: 0,
      requests: 2,
      refusedRequests: 0,
      descriptorShortages: 0,
      protocolErrors: 1,
      budget: before.default.budget,
      protocols: {
        http1: { openConnections: 1, totalConnections: 3, requests: 2, protocolErrors: 1 },
        chat: { openConnections: 2, totalConnections: 2, requests: 0, protocolErrors: 0 },
      },
    },
    admin: before.default,
  });
});

test("peers that choose their upgrade's token cannot add names to the statistics without bound", async (t) => {
  const connect = (transport) => ({ onData() {}, ended: transport.end() });
  const router = factsRouter().get("/any", (req, res) => {
    res.upgrade({ token: req.headers.get("upgrade"), upgrade: () => ({ connect }) });
  });
  const server = await serve(t, { router });
  for (let i = 0; i < 70; i++) {
    const client = await RawClient.open(t, server);
    await client.send(`GET /any HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: p${i}\r\n\r\n`).rest();
  }
  const { protocols } = server.statistics().default;
  assert.deepEqual([Object.keys(protocols).length, protocols.other.totalConnections], [65, 7]);
});

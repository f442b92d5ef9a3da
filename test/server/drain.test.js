import assert from "node:assert/strict";
import { connect } from "node:net";
import { test } from "node:test";
import { createServer } from "martlet";
import { settle } from "../support/http1-wire.js";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";
import { echoing, factsOf, factsRouter, get, nextEvent, only, slowRouter } from "./support.js";

const FOREVER = { graceMs: Infinity };

/** Starts a stop, and resolves to `{ stopping }` once the listeners have closed. */
async function beginStop(server, options) {
  const stopping = server.stop(options);
  await settle();
  return { stopping };
}

test("idle connections close at once, new ones are refused, and a slow request gets its answer", async (t) => {
  const { router, entered, release } = slowRouter();
  const server = await serve(t, { router });
  const [idle, slow] = [await RawClient.open(t, server), await RawClient.open(t, server)];
  await factsOf(idle);
  slow.send(get("/slow"));
  await entered;
  const stopping = server.stop(FOREVER);
  assert.equal(await idle.rest(), "");
  await assert.rejects(RawClient.open(t, server), { code: "ECONNREFUSED" });
  release();
  const { body, headers } = await slow.response();
  assert.deepEqual([body, headers.connection], ["done", "close"]);
  slow.socket.end();
  await stopping;
  assert.equal(server.statistics().default.openConnections, 0);
});

test("connections that wait to be accepted at the stop are served", async (t) => {
  const server = await serve(t, { router: factsRouter() });
  const clients = Array.from({ length: 20 }, () =>
    new RawClient(connect(server.port, "127.0.0.1")).send(get()),
  );
  // They connect in this tick, and the server accepts none before the next turn.
  await new Promise(process.nextTick);
  const stopping = server.stop(FOREVER);
  for (const client of clients) assert.equal((await client.response()).status, 200);
  await stopping;
});

test("a request that has arrived unread on an idle connection at the stop is served", async (t) => {
  const server = await serve(t, { router: factsRouter() });
  const client = await RawClient.open(t, server);
  await factsOf(client);
  client.send(get());
  server.stop(FOREVER);
  assert.equal((await client.response()).status, 200);
});

test("clients that never cease to connect do not keep the port open", async (t) => {
  const server = await serve(t);
  const knock = () =>
    new Promise((resolve) => {
      const socket = connect(server.port, "127.0.0.1", () => resolve(void socket.resetAndDestroy()));
      socket.on("error", resolve);
    });
  async function keepKnocking() {
    while ((await knock())?.code !== "ECONNREFUSED");
  }
  await Promise.all([keepKnocking(), server.stop(FOREVER)]);
  assert.equal(server.statistics().default.openConnections, 0);
});

test("with idleGraceMs an idle connection serves one more request, or closes when the time is up", async (t) => {
  const server = await serve(t, { router: factsRouter() });
  const [returning, quiet] = [await RawClient.open(t, server), await RawClient.open(t, server)];
  await Promise.all([factsOf(returning), factsOf(quiet)]);
  await beginStop(server, { ...FOREVER, idleGraceMs: 500 });
  const { status, headers } = await returning.send(get()).response();
  assert.deepEqual([status, headers.connection], [200, "close"]);
  assert.equal(await quiet.rest(), "");
});

test("with idleGraceMs a response that began before the stop keeps its promise of another request", async (t) => {
  const begun = deferred();
  const router = factsRouter().get("/stream", (_req, res) => begun.resolve(res.sendHead()));
  const server = await serve(t, { router });
  const client = (await RawClient.open(t, server)).send(get("/stream"));
  const res = await begun;
  await beginStop(server, { ...FOREVER, idleGraceMs: 60_000 });
  res.end("streamed");
  assert.equal((await client.response()).headers.connection, undefined);
  assert.equal((await client.send(get()).response()).headers.connection, "close");
});

test("any protocol is asked once through onShutdown, and may finish first", async (t) => {
  const connect = (transport) => ({
    onData: () => transport.end(transport.write("last")),
    onShutdown: () => transport.write("bye:"),
  });
  const server = await serve(t, only(connect));
  const [client] = await Promise.all([RawClient.open(t, server), nextEvent(server, "connectionOpened")]);
  const stopping = Promise.all([server.stop(FOREVER), server.stop(FOREVER)]);
  assert.equal(await client.read(4), "bye:");
  assert.equal(await client.send("x").rest(), "last");
  client.socket.end();
  await stopping;
});

test("with no grace time, a protocol is still asked, and its farewell is sent", async (t) => {
  const server = await serve(
    t,
    only((transport) => ({ onData() {}, onShutdown: () => transport.write("bye") })),
  );
  const [client] = await Promise.all([RawClient.open(t, server), nextEvent(server, "connectionOpened")]);
  await server.stop({ graceMs: 0 });
  assert.equal(await client.rest(), "bye");
});

test("a connection that is selected during the stop is asked too, and a silent one is closed", async (t) => {
  const connect = (transport) => ({ onData() {}, onShutdown: () => transport.end(transport.write("bye")) });
  const server = await serve(t, { protocols: [echoing("late", "L", { connect })] });
  const open = async () =>
    (await Promise.all([RawClient.open(t, server), nextEvent(server, "connectionOpened")]))[0];
  const [late, silent] = [await open(), await open()];
  await beginStop(server, FOREVER);
  assert.equal(await late.send("L").rest(), "bye");
  assert.equal(await silent.rest(), "");
});

test("what outlasts graceMs is closed by force, and a second stop can shorten the wait", async (t) => {
  const { router, entered } = slowRouter();
  const server = await serve(t, { router });
  const client = (await RawClient.open(t, server)).send(get("/slow"));
  await entered;
  const closed = nextEvent(server, "connectionClosed");
  await Promise.all([server.stop(FOREVER), server.stop({ graceMs: 10 })]);
  assert.equal(await client.rest(), "");
  assert.equal((await closed)[1].code, "ERR_SERVER_STOPPED");
});

test("a stop during the start closes the port, and a stopped server does not start again", async (t) => {
  const server = createServer();
  const starting = server.start();
  await server[Symbol.asyncDispose]();
  await assert.rejects(RawClient.open(t, await starting), { code: "ECONNREFUSED" });
  await assert.rejects(server.start(), { code: "ERR_SERVER_STOPPED" });
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";
import { factsOf, factsRouter, get, nextEvent, only, slowRouter } from "./support.js";

test("past maxConnections a connection is closed at once, with one warning, until another has left", async (t) => {
  const server = await serve(t, { router: factsRouter(), limits: { maxConnections: 1 } });
  const first = await RawClient.open(t, server);
  for (let i = 0; i < 3; i++) assert.equal(await (await RawClient.open(t, server)).rest(), "");
  assert.equal(server.statistics().default.refusedConnections, 3);
  assert.equal(server.log.entries.length, 1);
  assert.match(server.log.entries[0].message, /limit of 1 .*limits.maxConnections/);
  first.socket.destroy();
  await nextEvent(server, "connectionClosed");
  assert.equal((await factsOf(await RawClient.open(t, server))).protocol, "http1");
});

test("past maxConcurrentRequests a request gets a 503 with Retry-After, and its connection lives", async (t) => {
  const { router, entered, release } = slowRouter();
  const server = await serve(t, { router, limits: { maxConcurrentRequests: 1 } });
  const [slow, other] = [await RawClient.open(t, server), await RawClient.open(t, server)];
  slow.send(get("/slow"));
  await entered;
  const { status, headers, body } = await other.send(get()).response();
  assert.deepEqual([status, headers["retry-after"]], [503, "1"]);
  assert.match(body, /limits.maxConcurrentRequests/);
  release();
  await slow.response();
  for (const path of ["/", "/missing", "/"])
    assert.notEqual((await other.send(get(path)).response()).status, 503);
  assert.equal(server.statistics().default.refusedRequests, 1);
});

test("a request whose client has gone keeps its place until its handler is done", async (t) => {
  const { router, entered, release } = slowRouter();
  const server = await serve(t, { router, limits: { maxConcurrentRequests: 1 } });
  const gone = (await RawClient.open(t, server)).send(get("/slow"));
  await entered;
  gone.socket.resetAndDestroy();
  await nextEvent(server, "connectionClosed");
  const other = await RawClient.open(t, server);
  assert.equal((await other.send(get()).response()).status, 503);
  release();
  assert.equal((await other.send(get()).response()).status, 200);
});

test("a busy connection that reaches its age is told to close, and loses no request", async (t) => {
  const server = await serve(t, { router: factsRouter(), timeouts: { maxConnectionAgeMs: 100 } });
  const client = await RawClient.open(t, server);
  let response;
  do {
    response = await client.send(get()).response();
    assert.equal(response.status, 200);
  } while (response.headers.connection !== "close");
  assert.equal(await client.rest(), "");
});

test("the maximum age reaches any protocol through onShutdown", async (t) => {
  const asked = deferred();
  const connect = () => ({ onData() {}, onShutdown: () => asked.resolve("asked") });
  await RawClient.open(t, await serve(t, { ...only(connect), timeouts: { maxConnectionAgeMs: 50 } }));
  assert.equal(await asked, "asked");
});

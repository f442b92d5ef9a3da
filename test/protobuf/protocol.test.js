import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { create, toBinary } from "@bufbuild/protobuf";
import { HttpError, Router } from "martlet";
import { connectDelimited, delimitedProtocol, encodeVarintFrame } from "martlet/protobuf";
import { createTransportPair } from "martlet/testing";
import { NoteSchema } from "../../examples/gen/notes_pb.js";
import { notesProtocol, notesRouter } from "../../examples/notes.js";
import { RawClient } from "../support/raw-client.js";
import { deferred, serve } from "../support/serve.js";

const definition = { name: "echo", request: NoteSchema, response: NoteSchema };
const FIRST = "\x02\x08\x01";

async function echo(socket) {
  for await (const note of socket) socket.send(note);
}

async function idsOf(socket) {
  const ids = [];
  for await (const { id } of socket) ids.push(id);
  return ids;
}

const serveRaw = (t, handler, changes, options) =>
  serve(t, { protocols: [delimitedProtocol({ ...definition, ...changes }, handler)], ...options });

async function mockServer(t, answer) {
  const server = createServer((socket) => {
    t.after(() => socket.destroy());
    socket.on("error", () => {}).once("data", () => answer(socket));
  });
  t.after(() => server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

test("the example client is served raw and after an upgrade, beside HTTP, and then exits", async (t) => {
  const server = await serve(t, { router: notesRouter, protocols: [notesProtocol] });
  const script = fileURLToPath(new URL("../../examples/notes-client.js", import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [script, server.port]);
  const lines = (way) => `${way}: note 1 has 5 words\n${way}: note 2 has 3 words\n`;
  assert.equal(stdout, lines("raw") + lines("upgraded"));
});

test("more than the buffers hold flows both ways in order", async (t) => {
  const socket = await connectDelimited(definition, { port: (await serveRaw(t, echo)).port });
  const received = idsOf(socket);
  const ids = Array.from({ length: 400 }, (_, id) => id);
  for (const id of ids) if (!socket.send({ id, attachment: new Uint8Array(50_000) })) await socket.drained();
  socket.end();
  assert.deepEqual(await received, ids);
  assert.deepEqual([socket.closed, socket.send({})], [true, false]);
});

test("a peer that does not read stops the handler's loop, and is not read from", async () => {
  const { client, server, context } = createTransportPair();
  let served = 0;
  const protocol = delimitedProtocol({ ...definition, preface: "" }, async (socket) => {
    for await (const _ of socket) {
      if (socket.closed) break;
      served++;
      socket.send({ attachment: new Uint8Array(100_000) });
    }
  });
  server.handOver("echo", () => protocol.selectors[0].connect(server, context));
  client.write(Buffer.alloc(2_000_000));
  for (let turn = 0; turn < 20; turn++) await nextTurn();
  assert.ok(served > 0 && served < 10, `${served} served`);
  assert.ok(client.bufferedBytes > 500_000);
  server.destroy();
  client.destroy();
});

test("a handler that is busy holds its peer back, and then gets every message", async () => {
  const { client, server, context } = createTransportPair();
  const [mayRead, received] = [deferred(), deferred()];
  const protocol = delimitedProtocol({ ...definition, preface: "" }, async (socket) => {
    await mayRead;
    received.resolve(await idsOf(socket));
  });
  server.handOver("echo", () => protocol.selectors[0].connect(server, context));
  const note = encodeVarintFrame(
    toBinary(NoteSchema, create(NoteSchema, { id: 1, attachment: new Uint8Array(50_000) })),
  );
  for (let i = 0; i < 40; i++) client.write(note);
  client.endWrite();
  for (let turn = 0; turn < 20; turn++) await nextTurn();
  assert.ok(client.bufferedBytes > 500_000, `${server.reader.available} bytes were read ahead`);
  mayRead.resolve();
  assert.deepEqual(await received, Array(40).fill(1));
  server.destroy();
  client.destroy();
});

test("without a preface, bare frames are served and the server may speak first", async (t) => {
  const greet = (socket) => socket.send({ id: 9 }) && echo(socket);
  const client = await RawClient.open(t, await serveRaw(t, greet, { preface: "" }, { http1: false }));
  assert.equal(await client.read(3), "\x02\x08\x09");
  assert.equal(await client.send(FIRST).read(3), FIRST);
});

test("a listener's only protocol still checks the preface", async (t) => {
  const server = await serveRaw(t, echo, {}, { http1: false });
  assert.equal(await (await RawClient.open(t, server)).send("GET /").rest(), "");
  assert.equal(await (await RawClient.open(t, server)).send(`echo\n${FIRST}`).read(3), FIRST);
});

test("bad input closes the connection after the earlier answers, and logs no error", async (t) => {
  const server = await serveRaw(t, echo, { maxMessageBytes: 100 });
  for (const tail of ["\xff\xff\xff\xff\xff", "\x65", "\x02\x12\x09", "\x05\x08"]) {
    const client = await RawClient.open(t, server);
    client.send(`echo\n${FIRST}${tail}`).socket.end();
    assert.equal(await client.rest(), FIRST);
  }
  assert.deepEqual(server.log.errors, []);
});

test("a handler that fails is logged, and the client's loop throws", async (t) => {
  const failure = new Error("out of ink");
  const server = await serveRaw(t, async (socket) => {
    for await (const _ of socket) throw failure;
  });
  const socket = await connectDelimited(definition, { port: server.port });
  socket.send({});
  await assert.rejects(idsOf(socket), { code: /ERR_END_OF_INPUT|ECONNRESET/ });
  assert.deepEqual(server.log.errors, [failure]);
});

test("a stopping server finishes the message that has begun", async (t) => {
  const server = await serveRaw(t, echo);
  const client = await RawClient.open(t, server);
  await client.send(`echo\n${FIRST}\x02\x08`).read(3);
  const stopped = server.stop();
  assert.equal(await client.send("\x02").rest(), "\x02\x08\x02");
  client.socket.end();
  await stopped;
});

test("an idle connection is closed", async (t) => {
  const { port } = await serveRaw(t, echo, {}, { timeouts: { idleMs: 20 } });
  assert.deepEqual(await idsOf(await connectDelimited(definition, { port })), []);
});

test("an upgrade passes the route's filters and hands its request to the handler", async (t) => {
  const user = deferred();
  const protocol = delimitedProtocol(definition, (socket, _connection, req) => {
    user.resolve(req.headers.get("x-user"));
    socket.send({ id: 4 });
  });
  const router = new Router().get("/live", (req, res) => {
    if (!req.headers.has("x-user")) throw new HttpError(401);
    res.earlyHints({ link: "</a>" }).upgrade(protocol);
  });
  const options = { port: (await serve(t, { router })).port, upgrade: "/live" };
  await assert.rejects(connectDelimited(definition, options), { code: "ERR_UPGRADE_FAILED", message: /401/ });
  assert.deepEqual(
    await idsOf(await connectDelimited(definition, { ...options, headers: { "x-user": "ann" } })),
    [4],
  );
  assert.equal(await user, "ann");
});

test("the client refuses a bad answer to its upgrade", async (t) => {
  for (const [answer, expected] of [
    ["", /closed without a response/],
    ["HTTP/1.1 101 OK\r\nupgrade: other\r\n\r\n", /did not switch to echo/],
    ["HTTP/1.1 101 OK\r\nnonsense\r\n\r\n", /header line has no colon/],
    ["HTTP/1.1 100 Continue\r\n\r\n".repeat(4000), /interim responses/],
    ["x".repeat(10_000), /not HTTP/],
    [`HTTP/1.1 101 ${"x".repeat(70_000)}`, /longer than 8192/],
  ]) {
    const port = await mockServer(t, (socket) => socket.end(answer));
    await assert.rejects(connectDelimited(definition, { port, upgrade: "/" }), expected);
  }
});

test("the client gives up an upgrade at its timeout or signal", async (t) => {
  const silent = { port: await mockServer(t, () => {}), upgrade: "/", connectTimeoutMs: 50 };
  await assert.rejects(connectDelimited(definition, silent), { code: "ERR_CONNECT_TIMEOUT" });
  const controller = new AbortController();
  const aborting = {
    port: await mockServer(t, () => controller.abort()),
    upgrade: "/",
    signal: controller.signal,
  };
  await assert.rejects(connectDelimited(definition, aborting), { name: "AbortError" });
});

test("the client's loop throws at a cut message", async (t) => {
  const port = await mockServer(t, (socket) => socket.end(`${FIRST}\x05`));
  await assert.rejects(idsOf(await connectDelimited(definition, { port })), /Message 2 is truncated/);
});

test("bad definitions and options name themselves", async () => {
  assert.throws(() => delimitedProtocol({ ...definition, name: "a b" }, echo), /"name" must be a token/);
  assert.throws(() => delimitedProtocol({ name: "a", request: NoteSchema }, echo), /"response" is required/);
  assert.throws(() => delimitedProtocol(definition), /needs a handler/);
  await assert.rejects(connectDelimited(definition, {}), /"port" or "path"/);
  await assert.rejects(connectDelimited(definition, { port: 1, upgrade: "/a\r\nb" }), /"upgrade" must be/);
  await assert.rejects(connectDelimited(definition, { port: 1, headers: { a: "b" } }), /needs "upgrade"/);
  const upgrading = (headers) => connectDelimited(definition, { port: 1, upgrade: "/", headers });
  await assert.rejects(upgrading(new Headers({ authorization: "a" })), /"headers" must be a plain object/);
  await assert.rejects(upgrading({ "Content-Length": 5 }), /part of the handshake/);
});

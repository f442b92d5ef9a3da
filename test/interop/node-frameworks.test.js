import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:http2";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import compression from "compression";
import cors from "cors";
import express5 from "express";
import { rateLimit } from "express-rate-limit";
import session from "express-session";
import express4 from "express4";
import fastify from "fastify";
import helmet from "helmet";
import Koa from "koa";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { createServer, nodeFilter, nodeHandler, nodeRequestOf } from "martlet/node";
import multer from "multer";
import { pinoHttp } from "pino-http";
import { Server as SocketIo } from "socket.io";
import { io } from "socket.io-client";
import supertest from "supertest";
import { WebSocket, WebSocketServer } from "ws";
import { listen, start } from "../features/node/support.js";
import { deferred, serve } from "../support/serve.js";

const FILE = fileURLToPath(import.meta.url);
const JSON_TYPE = { "content-type": "application/json" };
const sessions = () => session({ secret: "for tests", resave: false, saveUninitialized: false });

/** Posts JSON over HTTP/1.1 and, without a length, over HTTP/2, and expects it back. */
async function assertEchoes(t, { url }) {
  const body = '{"a":"é"}';
  assert.equal(await (await fetch(`${url}/echo`, { method: "POST", headers: JSON_TYPE, body })).text(), body);
  const client = connect(url);
  t.after(() => client.destroy());
  assert.equal(
    await text(client.request({ ":method": "POST", ":path": "/echo", ...JSON_TYPE }).end(body)),
    body,
  );
}

function countVisit(req) {
  req.session.visits = (req.session.visits ?? 0) + 1;
  return String(req.session.visits);
}

async function assertCountsVisits(url) {
  const first = await fetch(url);
  const cookie = first.headers.getSetCookie()[0].split(";")[0];
  assert.deepEqual(
    [await first.text(), await (await fetch(url, { headers: { cookie } })).text()],
    ["1", "2"],
  );
}

for (const [name, express] of [
  ["Express 4", express4],
  ["Express 5", express5],
]) {
  const createApp = () =>
    express()
      .use(helmet(), compression(), sessions())
      .use(
        "/inner",
        express().get("/:id", (req, res) => res.json([req.params.id, req.ip, req.query.a])),
      )
      .post("/echo", express.json(), (req, res) => res.json(req.body))
      .post("/upload", multer().single("file"), (req, res) => res.json([req.body.note, req.file.size]))
      .get("/file", (_, res) => res.sendFile(FILE))
      .get("/visits", (req, res) => res.send(countVisit(req)));

  for (const [how, open] of [
    ["createServer", (t) => start(t, createApp(), { protocols: [http2()] })],
    [
      "nodeHandler behind a nodeFilter",
      (t) =>
        serve(t, {
          router: new Router().filter(nodeFilter(cors())).any("/*", nodeHandler(createApp())),
          protocols: [http2()],
        }),
    ],
    [
      "nodeHandler",
      (t) => serve(t, { router: new Router().any("/*", nodeHandler(createApp())), protocols: [http2()] }),
    ],
  ]) {
    test(`${name} runs under ${how}, with sessions, uploads, files and compression`, async (t) => {
      const server = await open(t);
      const { url } = server;
      await assertEchoes(t, server);
      await assertCountsVisits(`${url}/visits`);
      assert.deepEqual(await (await fetch(`${url}/inner/7?a=b`)).json(), ["7", "127.0.0.1", "b"]);
      assert.equal((await fetch(`${url}/missing`)).status, 404);
      const body = new FormData();
      body.set("note", "hi");
      body.set("file", new Blob([Buffer.alloc(3_000_000)]), "zeros");
      assert.deepEqual(await (await fetch(`${url}/upload`, { method: "POST", body })).json(), [
        "hi",
        3_000_000,
      ]);
      const file = await fetch(`${url}/file`, { headers: { "accept-encoding": "gzip" } });
      assert.deepEqual(
        [file.headers.get("content-encoding"), await file.text()],
        ["gzip", readFileSync(FILE, "utf8")],
      );
      assert.deepEqual(server.log.errors, []);
    });
  }
}

test("Fastify runs on it, and closes it", async (t) => {
  const app = fastify({ serverFactory: (listener) => createServer({ protocols: [http2()] }, listener) });
  const url = await app.post("/echo", async (req) => req.body).listen({ port: 0, host: "127.0.0.1" });
  await assertEchoes(t, { url });
  await app.close();
  assert.equal(app.server.listening, false);
});

test("Koa runs on it", async (t) => {
  const app = new Koa().use((ctx) => Object.assign(ctx, { body: ctx.req }));
  await assertEchoes(t, await start(t, app.callback(), { protocols: [http2()] }));
});

test("supertest starts and stops it", async () => {
  const app = express5().get("/", (_, res) => res.status(201).json({ a: 1 }));
  await supertest(createServer(app)).get("/").expect(201, { a: 1 });
});

test("Socket.IO polls and then upgrades, on a server and mounted", async (t) => {
  const [direct, mounted] = [await listen(t, createServer(express5())), createServer()];
  const native = await serve(t, { router: new Router().any("/socket.io/*", nodeHandler(mounted)) });
  for (const [server, url] of [
    [direct, direct.url],
    [mounted, native.url],
  ]) {
    const sockets = new SocketIo(server);
    sockets.on("connection", (socket) => socket.on("add", (n, reply) => reply(n + 1)));
    const client = io(url, { forceNew: true });
    const upgraded = once(client.io.engine, "upgrade");
    assert.equal(await client.emitWithAck("add", 1), 2);
    await upgraded;
    assert.deepEqual([client.io.engine.transport.name, await client.emitWithAck("add", 2)], ["websocket", 3]);
    client.close();
    sockets.engine.close();
  }
});

test("ws carries large messages and closes cleanly", async (t) => {
  const server = await start(t);
  new WebSocketServer({ server }).on("connection", (socket) =>
    socket.on("message", (data) => socket.send(data)),
  );
  const client = new WebSocket(server.url);
  const message = Buffer.alloc(5_000_000, "martlet");
  await once(client, "open");
  client.send(message);
  assert.ok(message.equals((await once(client, "message"))[0]));
  client.close(1000);
  assert.equal((await once(client, "close"))[0], 1000);
});

test("helmet, cors, express-session, pino-http and express-rate-limit run before native handlers", async (t) => {
  const logged = deferred();
  const complaints = t.mock.method(console, "error");
  const logger = pinoHttp({}, { write: (line) => logged.resolve(JSON.parse(line)) });
  const router = new Router().get("/", (req, res) => res.send(countVisit(nodeRequestOf(req))));
  const limit = rateLimit({ limit: 2, standardHeaders: "draft-8" });
  for (const each of [logger, helmet(), cors(), limit, sessions(), compression()])
    router.filter(nodeFilter(each));
  const { url, log } = await serve(t, { router });
  await assertCountsVisits(url);
  const { res, msg } = await logged;
  assert.deepEqual(
    [msg, res.statusCode, res.headers["x-frame-options"]],
    ["request completed", 200, "SAMEORIGIN"],
  );
  const preflight = await fetch(url, { method: "OPTIONS" });
  assert.deepEqual([preflight.status, preflight.headers.get("access-control-allow-origin")], [204, "*"]);
  const refused = await fetch(url);
  assert.deepEqual([refused.status, refused.headers.has("content-security-policy")], [429, true]);
  assert.deepEqual([log.errors, complaints.mock.callCount()], [[], 0]);
});

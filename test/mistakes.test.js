// What a beginner writes first in plain JavaScript. Each message has to say what to change.
import assert from "node:assert/strict";
import { on } from "node:events";
import { connect } from "node:http2";
import { Readable, Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { inspect, types } from "node:util";
import { createServer, HttpError, Router } from "martlet";
import { cors } from "martlet/cors";
import { createClient, grpc, inProcessChannel } from "martlet/grpc";
import { webSocket } from "martlet/websocket";
import { WebSocket } from "ws";
import { EchoService } from "../examples/gen/demo/echo_pb.js";
import { launch } from "./support/processes.js";
import { recordingLogger, serve } from "./support/serve.js";

const ok = (_req, res) => res.send("ok");
const errorMiddleware = (error, _req, _res, next) => next(error);

// The warnings are expected here, and need not be printed.
process.removeAllListeners("warning");

async function warning(pattern) {
  for await (const [{ name, message }] of on(process, "warning")) {
    if (name === "MartletWarning" && pattern.test(message)) return;
  }
}

async function call(t, ...handlers) {
  const server = await serve(t, { router: new Router().post("/", ...handlers) });
  const init = { method: "POST", body: '{"name":"Ada"}', headers: { "x-token": "a" } };
  const response = await fetch(`${server.url}/?page=2`, init);
  return { status: response.status, text: await response.text(), errors: server.log.errors };
}

const AT_SETUP = [
  [() => createServer(ok), /createServer\(\{ port: 8080, router \}\)/],
  [() => createServer(new Router()), /createServer\(\{ port: 8080, router \}\)/],
  [() => createServer(8080), /createServer\(\{ port: 8080, router \}\)/],
  [() => createServer({ port: "8080" }), /"port".*convert the string with Number\(\)/],
  [() => createServer({ port: Number(undefined) }), /"port".*a default before you convert/],
  [() => createServer({ protocols: [grpc()] }), /router\.use\(grpc\(\)\) with protocols: \[http2\(\)\]/],
  [() => createServer({ protocols: [webSocket({})] }), /router\.get\(path, webSocket/],
  [() => createServer().start(8080), /createServer\(\{ port, host \}\)\.start\(\)/],
  [() => createServer().url, /await start\(\) first/],
  [() => new Router().use(cors()), /add middleware with filter\(\)/],
  [() => new Router().use("/chat", webSocket({})), /webSocket\(\) with get\(\)/],
  [() => new Router().use(errorMiddleware), /use router\.error\(Error/],
  [() => new Router().filter(errorMiddleware), /use router\.error\(Error/],
  [() => new Router().filter("/admin", ok), /use\(prefix, router\)/],
  [() => new Router().get("users", ok), /starts with "\/"/],
  [() => new Router().get(/users/, ok), /not a RegExp; write one such as/],
  [() => new Router().get("/users/:id?", ok), /one route with it and one without/],
  [() => new Router().get("/", { schema: {} }, ok), /use validated\(\)/],
  [() => webSocket(() => {}), /onMessage/],
  [() => webSocket({ message() {} }), /name it onMessage/],
  [() => grpc().add(EchoService, { Say() {} }), /Its methods: say/],
];

const IN_A_HANDLER = [
  [(_req, res) => res.header({ a: "b" }), /once for each header/],
  [(_req, res) => Object.assign(res, { statusCode: 404 }), /use res\.status\(code\)/],
  [(_req, res) => res.status("404"), /not the string "404"/],
  [(_req, res) => res.send(404), /use res\.status\(code\)\.send\(\)/],
  [(_req, res) => res.send({ a: 1 }), /use res\.json\(\)/],
  [(_req, res) => res.redirect(301, "/a"), /res\.redirect\(location, status\)/],
  [(req, res) => res.json(req.body.json()), /await it first/],
  [(req, res) => res.send(req.body.text()), /await the promise first/],
  [() => new HttpError("Not found", 404), /new HttpError\(404, "message"\)/],
  [cors, /call the function, and pass what it returns/],
];

const OF_OTHER_LIBRARIES = [
  [(_req, res) => res.writeHead(200), /use res\.status\(code\)\.header/],
  [(_req, res) => res.setHeader("a", "b"), /use res\.header\(name, value\)/],
  [(_req, res) => res.code(201), /use res\.status\(code\)/],
  [(_req, res) => res.sendStatus(204), /use res\.status\(code\)\.send\(\)/],
  [(_req, res) => Readable.from(["a"]).pipe(res), /res\.stream\(source\) in place of pipe/],
  [(req) => req.on("data", () => {}), /for await \(const chunk of req\.body\)/],
  [(req) => req.json(), /use await req\.body\.json\(\)/],
  [(req) => req.get("host"), /use req\.headers\.get/],
  [(req) => req.query.get("page"), /use req\.query\.first\(name\)/],
];

const titleOf = (mistake) => String(mistake).split("\n")[0];

for (const [mistake, advice] of AT_SETUP) {
  test(`${titleOf(mistake)} fails, and says what to change`, () =>
    assert.rejects(async () => mistake(), advice));
}

for (const [handler, advice] of IN_A_HANDLER) {
  test(`the handler ${titleOf(handler)} is a 500, and the log says what to change`, async (t) => {
    const { status, errors } = await call(t, handler);
    assert.equal(status, 500);
    assert.match(errors[0].message, advice);
  });
}

// Before the mistakes, since each warning comes once.
test("correct code gets no warning, even where libraries probe the request", async (t) => {
  const warnings = [];
  const record = ({ message }) => warnings.push(message);
  process.on("warning", record);
  t.after(() => process.off("warning", record));
  const { text } = await call(t, async (req, res) => {
    inspect([req, req.query, req.body, res], { depth: 5, showHidden: true });
    req.url = "mine";
    await pipeline(req.body, new Writable({ write: (_chunk, _encoding, done) => done() }));
    res.json([req.url, req.headers.absent, (await req.query).first("page"), `${req.headers}`]);
  });
  await nextTurn();
  assert.equal(text, '["mine",null,"2","[object Object]"]');
  assert.deepEqual(warnings, []);
});

for (const [handler, advice] of OF_OTHER_LIBRARIES) {
  test(`the handler ${titleOf(handler)} is a 500, and a warning says what to change`, async (t) => {
    const warned = warning(advice);
    assert.equal((await call(t, handler)).status, 500);
    await warned;
  });
}

test("a library that tests for the members of another finds none, and no proxy", async (t) => {
  const { text } = await call(t, (req, res) => {
    const objects = [req, res, req.body, req.headers, req.query, new Router()];
    const names = ["on", "setHeader", "pipe", "listen", "address", "socket", "locals", "then"];
    const chainOf = (object) => (object === null ? [] : [object, ...chainOf(Object.getPrototypeOf(object))]);
    res.json([
      names.filter((name) => objects.some((each) => name in each)),
      objects.flatMap(chainOf).some(types.isProxy),
    ]);
  });
  assert.equal(text, "[[],false]");
});

test("next(error) refuses the request, also from a callback, and other arguments do not", async (t) => {
  const refuse = (_req, _res, next) => next(new HttpError(403));
  assert.equal((await call(t, refuse, ok)).status, 403);
  assert.equal((await call(t, (...args) => void setImmediate(refuse, ...args), ok)).status, 403);
  assert.equal((await call(t, (_req, _res, next) => Promise.resolve("user").then(next), ok)).status, 200);
});

test("a gRPC client on a listener without http2() gets the server to say so", async (t) => {
  const warned = warning(/add protocols: \[http2\(\)\]/);
  const { url } = await serve(t, { router: new Router().use(grpc().add(EchoService, {})) });
  const session = connect(url).on("error", () => {});
  t.after(() => session.destroy());
  await warned;
});

test("a gRPC handler that calls back as for grpc-js is told what to do", async (t) => {
  const warned = warning(/no callback\(\).*returns its response/);
  const channel = inProcessChannel(
    grpc().add(EchoService, { say: (_call, callback) => callback(null, {}) }),
    { logger: recordingLogger() },
  );
  t.after(() => channel.close());
  await assert.rejects(createClient(EchoService, channel).say({}));
  await warned;
});

test("socket.on() names the listener's callbacks", async (t) => {
  const router = new Router().get("/", webSocket({ onOpen: (socket) => socket.on("message", () => {}) }));
  const server = await serve(t, { router });
  const warned = warning(/webSocket\(\{ onMessage/);
  await new Promise((resolve) => new WebSocket(server.url).on("close", resolve));
  await warned;
});

async function run(t, type, source) {
  const child = await launch(t, process.execPath, [`--input-type=${type}`, "--eval", source]);
  await child.exited;
  return child.text;
}

test("a program that forgets start() is told so as it ends", async (t) => {
  const create = 'import { createServer } from "martlet"; const server = createServer();';
  assert.match(await run(t, "module", create), /never started; use await createServer\(options\)\.start\(\)/);
  assert.equal(await run(t, "module", `${create} await server.start(); await server.stop();`), "");
});

test("require() gives the same classes as import, or Node says to use import", async (t) => {
  const source =
    'const { Router } = require("martlet"); import("martlet").then((m) => console.log(m.Router === Router));';
  assert.match(await run(t, "commonjs", source), process.features.require_module ? /^true/m : /import\(\)/);
});

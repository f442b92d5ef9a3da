import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { bodyLimit, Router } from "martlet";
import { compression } from "martlet/compression";
import { nodeFilter, nodeHandler, nodeRequestOf } from "martlet/node";
import { request } from "martlet/testing";
import { WebSocket, WebSocketServer } from "ws";
import { deferred, serve } from "../../support/serve.js";
import { forEachVersion } from "../../support/versions.js";
import { Client, emitted, get } from "./support.js";

forEachVersion((start) => {
  test("a mounted listener answers within the native filters", async (t) => {
    const router = new Router()
      .filter(compression())
      .filter((_req, res, next) => res.cookie("a", "1") && next())
      .any(
        "/*",
        nodeHandler(async (req, res) => {
          res.appendHeader("Set-Cookie", "b=2").setHeader("Content-Type", "text/plain");
          res.end(`${req.url} ${await text(req)}`.repeat(500));
        }),
      );
    const { send } = await start(t, router);
    assert.equal((await send("/a?b", { body: "c" })).text, "/a?b c".repeat(500));
    const { headers } = await send("/a", { headers: { "accept-encoding": "gzip" } });
    assert.deepEqual([headers["content-encoding"], headers["set-cookie"].length], ["gzip", 2]);
  });

  test("a listener may reuse a buffer once it is called back", async (t) => {
    const [large, small] = [Buffer.alloc(1_200_000, "a"), Buffer.alloc(20_000, "a")];
    const listener = async (req, res) => {
      await null;
      if (req.url === "/end") res.end(small, () => small.fill("b"));
      else res.write(large, () => res.end(void large.fill("b")));
    };
    const { send } = await start(t, new Router().get("/*", nodeHandler(listener)));
    for (const path of ["/end", "/write"]) assert.ok(/^a+$/.test((await send(path)).text), path);
  });

  test("a body that the engine refuses gets its status, and the listener hears that it failed", async (t) => {
    const failures = [];
    const listener = (req) => failures.push(text(req).catch((error) => error.status));
    const router = new Router().filter(compression()).post("/", bodyLimit(10), nodeHandler(listener));
    const { server, open, send } = await start(t, router);
    const long = open("/", { method: "POST" });
    long.upload.write("x".repeat(11));
    assert.equal((await long.response).status, 413);
    const broken = await send("/", { body: "no gzip", headers: { "content-encoding": "gzip" } });
    assert.deepEqual([broken.status, /cannot be decoded/.test(broken.text)], [400, true]);
    assert.deepEqual([await Promise.all(failures), server.log.errors], [[413, 400], []]);
  });

  test("a body that is refused while middleware reads it gets its status, also past a hook on end", async (t) => {
    const holdEnd = (_req, res, next) => {
      const { end } = res;
      res.end = (...args) => setTimeout(() => end.apply(res, args), 5);
      next();
    };
    const parser = nodeFilter((req, _res, next) => text(req).then(() => next(), next));
    const router = new Router()
      .post("/", bodyLimit(10), parser, assert.fail)
      .post("/held", bodyLimit(10), nodeFilter(holdEnd), parser, assert.fail);
    const { server, open } = await start(t, router);
    for (const path of ["/", "/held"]) {
      const { upload, response } = open(path, { method: "POST" });
      upload.write("x".repeat(11));
      const { status, stream } = await response;
      assert.deepEqual([status, /bodyLimit/.test(await text(stream))], [413, true]);
    }
    assert.deepEqual(server.log.errors, []);
  });

  test("a mounted listener hears that its client has left", async (t) => {
    const seen = deferred();
    const { open } = await start(
      t,
      new Router().any(
        "/",
        nodeHandler((_, res) => seen.resolve([res])),
      ),
    );
    const { upload, abort } = open("/");
    upload.end();
    const [res] = await seen;
    abort();
    await emitted(res, "close");
    assert.equal(res.writableFinished, false);
  });

  test("middleware sets headers, hooks the head and sees the end of a native response", async (t) => {
    const finished = deferred();
    const middleware = (req, res, next) => {
      const { writeHead } = res;
      req.user = "ada";
      res
        .setHeader("X-Early", "1")
        .on("finish", () => finished.resolve([res.statusCode, res.getHeader("x-native")]));
      res.writeHead = (status) => writeHead.call(res.setHeader("X-Late", status), status);
      setImmediate(next);
    };
    const router = new Router().filter(nodeFilter(middleware)).post("/", async (req, res) => {
      res
        .status(201)
        .header("x-native", "2")
        .send(nodeRequestOf(req).user + (await req.body.text()));
    });
    const { headers, text: body } = await (await start(t, router)).send("/", { body: "!" });
    assert.deepEqual(
      [headers["x-early"], headers["x-late"], headers["content-length"], body],
      ["1", "201", "4", "ada!"],
    );
    assert.deepEqual(await finished, [201, "2"]);
  });

  test("middleware that wraps write and end gets the native body, and may hold its end back", async (t) => {
    const middleware = (_req, res, next) => {
      const { write, end } = res;
      res.write = (chunk) => write.call(res, String(chunk).toUpperCase());
      res.end = (chunk = "") => setImmediate(() => end.call(res, `${chunk}.`));
      next();
    };
    const router = new Router()
      .filter(nodeFilter(middleware))
      .get("/whole", (_, res) => res.send("a"))
      .get("/none", (_, res) => res.status(204).end())
      .get("/pieces", (_, res) => res.stream(Array(30).fill("b".repeat(50_000))));
    const { send } = await start(t, router);
    assert.equal((await send("/whole")).text, "a.");
    assert.equal((await send("/none")).status, 204);
    assert.equal((await send("/pieces")).text, `${"B".repeat(1_500_000)}.`);
  });

  test("middleware that writes several pieces from its end loses none", async (t) => {
    const middleware = (_req, res, next) => {
      const { end } = res;
      res.end = (chunk) => res.write("<") && res.write(chunk) && end.call(res, ">");
      next();
    };
    const router = new Router().filter(nodeFilter(middleware)).get("/", (_, res) => res.send("a"));
    assert.equal((await (await start(t, router)).send("/")).text, "<a>");
  });

  test("middleware keeps lines whose names differ only in case", async (t) => {
    const router = new Router()
      .filter((_req, res, next) => res.setRawHeaders(["Set-Cookie", "a=1", "set-cookie", "b=2"]) && next())
      .filter(nodeFilter((_req, _res, next) => next()))
      .get("/", (_, res) => res.end());
    assert.deepEqual((await (await start(t, router)).send("/")).headers["set-cookie"], ["a=1", "b=2"]);
  });

  test("middleware that answers or fails keeps the handlers from running", async (t) => {
    const ways = {
      "/answer": (res) => res.status(429).send("slow down"),
      "/error": (_, next) => next(Object.assign(new Error("no"), { status: 403, expose: true })),
      "/string": (_, next) => next("no"),
      "/reject": () => Promise.reject(),
    };
    const router = new Router()
      .filter(nodeFilter((req, res, next) => ways[req.url](res, next)))
      .get("/*", (_, res) => res.send("secret"));
    const { send } = await start(t, router);
    const answers = await Promise.all(Object.keys(ways).map((path) => send(path)));
    assert.deepEqual(
      answers.map(({ status }) => status),
      [429, 403, 500, 500],
    );
  });

  test("middleware and a mounted listener share one req and res", async (t) => {
    const parse = async (req, res, next) => next(void Object.assign(req, { body: await text(req), res }));
    const router = new Router().filter(nodeFilter(parse)).any(
      "/",
      nodeHandler((req, res) => res.end(`${req.body} ${req.res === res}`)),
    );
    assert.equal((await (await start(t, router)).send("/", { body: "hi" })).text, "hi true");
  });
});

test("a mounted server gets its upgrades, and a mounted listener may take the socket itself", async (t) => {
  const server = createServer();
  new WebSocketServer({ server }).on("connection", (socket) =>
    socket.on("message", (data) => socket.send(data)),
  );
  const direct = new WebSocketServer({ noServer: true });
  const listener = (req) =>
    direct.handleUpgrade(req, req.socket, Buffer.alloc(0), (socket) =>
      socket.on("message", (data) => socket.send(data)),
    );
  const routes = new Router().get("/server", nodeHandler(server)).get("/listener", nodeHandler(listener));
  const filtered = new Router()
    .filter(nodeFilter((_req, _res, next) => next()))
    .get("/server", nodeHandler(server));
  const { url } = await serve(t, { router: routes.use("/filtered", filtered) });
  for (const path of ["/server", "/listener", "/filtered/server"]) {
    const socket = new WebSocket(url + path);
    await once(socket, "open");
    socket.send(path);
    assert.equal(String((await once(socket, "message"))[0]), path);
    socket.close();
  }
});

test("what an upgraded socket has not read is charged to the budget until it is read", async (t) => {
  const mounted = createServer();
  const server = await serve(t, { router: new Router().get("/", nodeHandler(mounted)) });
  const charged = () => server.statistics().default.budget.bufferedBytes;
  const client = await Client.open(t, server);
  client.send(get("/", "Connection: Upgrade\r\nUpgrade: other\r\n"));
  const [, socket] = await once(mounted, "upgrade");
  client.send("x".repeat(10_000));
  await once(socket, "readable").then(() => new Promise(setImmediate));
  assert.equal(charged(), 10_000);
  socket.read();
  assert.equal(charged(), 0);
  socket.destroy();
});

test("a mounted listener runs in a test without a port", async () => {
  const router = new Router().any(
    "/",
    nodeHandler((_, res) => res.end("hi")),
  );
  assert.equal(await (await request(router, "/")).text(), "hi");
});

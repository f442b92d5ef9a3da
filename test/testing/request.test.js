import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { createServer, Router } from "martlet";
import { request } from "martlet/testing";

const quiet = { error() {}, warn() {}, info() {}, debug() {} };
const echo = new Router().post("/", async (req, res) => res.send(await req.body.bytes()));

test("a handler gets the method, path, query, headers and body, and the test a Response", async () => {
  const router = new Router().put("/items/{id}", async (req, res) => {
    const { params, authority, headers } = req;
    res.status(201).header("set-cookie", ["a=1", "b=2"]);
    res.json([
      params.id,
      req.query.first("q"),
      authority,
      req.cookies.first("c"),
      headers.contentLength,
      await req.body.json(),
    ]);
  });
  const init = { method: "PUT", headers: { cookie: "c=3", "content-type": "application/json" }, body: '"é"' };
  const response = await request(router, "http://shop.test/items/ü?q=a b", init);
  assert.deepEqual([response.status, response.headers.getSetCookie()], [201, ["a=1", "b=2"]]);
  assert.deepEqual(await response.json(), ["ü", "a b", "shop.test", "3", 4, "é"]);
});

test("responses without content have no body, and a path with two slashes stays a path", async () => {
  const router = new Router()
    .get("/none", (_req, res) => res.status(204).end())
    .get("/*", (req, res) => res.send(req.path));
  const head = await request(router, "/abc", { method: "HEAD" });
  assert.deepEqual([head.headers.get("content-length"), await head.text()], ["4", ""]);
  assert.equal((await request(router, "/none")).body, null);
  assert.equal(await (await request(router, "//a/b")).text(), "//a/b");
});

test("forms, and bodies larger than any buffer, arrive whole", async () => {
  const form = new Router().post("/", async (req, res) => res.send((await req.body.form()).first("a")));
  assert.equal(
    await (await request(form, "/", { method: "POST", body: new URLSearchParams({ a: "&" }) })).text(),
    "&",
  );
  const body = new Blob(Array(20).fill("x".repeat(100_000))).stream();
  assert.equal((await (await request(echo, "/", { method: "POST", body })).text()).length, 2_000_000);
});

test("a server brings its limits, events and logger, without being started", async () => {
  const statuses = [];
  const server = createServer({ router: echo, limits: { maxBodyBytes: 3 } });
  server.on("responseSent", (_req, res) => statuses.push(res.statusCode));
  for (const body of ["abc", "abcd"]) await request(server, "/", { method: "POST", body });
  assert.deepEqual(statuses, [200, 413]);
  await assert.rejects(request({}, "/"), /takes a Router, a server or a listener/);
});

test("an endless response streams with backpressure, and cancelling it ends the handler", async () => {
  let [produced, finish] = [0];
  const finished = new Promise((resolve) => {
    finish = resolve;
  });
  function* endless() {
    try {
      for (; ; produced++) yield "x".repeat(1024);
    } finally {
      finish();
    }
  }
  const response = await request(
    new Router().get("/", (_req, res) => res.stream(endless())),
    "/",
  );
  const reader = response.body.getReader();
  for (let i = 0; i < 200; i++) assert.equal((await reader.read()).value.length, 1024);
  await reader.cancel();
  await finished;
  assert.ok(produced < 400, `${produced} chunks were produced`);
});

test("trailers follow the body, and a response that fails midway does not look complete", async () => {
  const router = new Router()
    .get("/trailers", (_req, res) => res.sendHead().trailer("x-sum", 7).end("body"))
    .get("/broken", async (_req, res) => assert.fail(`broken after ${res.write("half")}`));
  const server = createServer({ router, logger: quiet });
  const response = await request(server, "/trailers");
  assert.deepEqual([await response.text(), response.trailers.get("x-sum")], ["body", "7"]);
  await assert.rejects((await request(server, "/broken")).text(), /broken after/);
});

test("aborting rejects the request and aborts req.signal", async () => {
  let aborted;
  const router = new Router().get("/", (req) => {
    aborted = once(req.signal, "abort");
    return aborted;
  });
  const controller = new AbortController();
  const pending = request(router, "/", { signal: controller.signal });
  controller.abort();
  await assert.rejects(pending, { name: "AbortError" });
  await aborted;
  await assert.rejects(request(router, "/", { signal: controller.signal }), { name: "AbortError" });
});

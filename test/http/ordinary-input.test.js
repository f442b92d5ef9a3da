import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { bodyLimit, json, Router } from "martlet";
import { compression } from "martlet/compression";
import { HeaderList } from "martlet/spi";
import { request } from "martlet/testing";
import { forEachVersion } from "../support/versions.js";

const echo = async (req, res) => res.send(await req.body.text());

async function count(req, res) {
  let length = 0;
  for await (const chunk of req.body) length += chunk.length;
  res.json(length);
}

forEachVersion((start) => {
  test("a stream that is written with json() is an array, and its first item does not wait for the last", async (t) => {
    async function* endless() {
      for (;;) yield "x".repeat(1000);
    }
    const router = new Router()
      .get("/three", (_req, res) => res.stream([1, 2, 3], json()))
      .get("/none", (_req, res) => res.stream([], json()))
      .get("/endless", (_req, res) => res.stream(endless(), json()));
    const { send, open } = await start(t, router);
    assert.equal((await send("/three")).text, "[1,2,3]");
    assert.equal((await send("/none")).text, "[]");
    assert.equal((await send("/three", { method: "HEAD" })).headers["content-type"], "application/json");
    const { upload, response } = open("/endless");
    upload.end();
    const { value } = await (await response).stream[Symbol.asyncIterator]().next();
    assert.match(String(value), /^\["x/);
  });

  test("bodyLimit lowers and raises the limit of one route, however the body is sent and read", async (t) => {
    const router = new Router()
      .filter(compression())
      .post("/whole", bodyLimit(4), echo)
      .post("/chunks", bodyLimit(4), count)
      .post("/large", bodyLimit(100), echo)
      .post("/other", echo);
    const { send, open } = await start(t, router, { limits: { maxBufferedBodyBytes: 10 } });
    async function statusOf(path, body, headers = {}) {
      const { upload, response } = open(path, { method: "POST", headers });
      upload.write(body.slice(0, 2));
      upload.end(body.slice(2));
      return (await response).status;
    }
    for (const path of ["/whole", "/chunks"]) {
      assert.deepEqual([await statusOf(path, "1234"), await statusOf(path, "12345")], [200, 413]);
      const declared = await send(path, { body: "12345", headers: { "content-length": 5 } });
      assert.match(declared.text, /limit of 4 bytes \(bodyLimit\)/);
    }
    const large = "x".repeat(100);
    assert.deepEqual([await statusOf("/large", large), await statusOf("/other", large)], [200, 413]);
    assert.equal(await statusOf("/large", gzipSync(`${large}x`), { "content-encoding": "gzip" }), 413);
  });

  test("Content-Encoding without a body is an empty body, and with half of one a 400", async (t) => {
    const { send } = await start(t, new Router().filter(compression()).any("/", echo));
    for (const coding of ["gzip", "deflate", "br"]) {
      const { status, text } = await send("/", { headers: { "content-encoding": coding } });
      assert.deepEqual([status, text], [200, ""], coding);
    }
    const body = gzipSync("text").subarray(0, 1);
    assert.equal((await send("/", { body, headers: { "content-encoding": "gzip" } })).status, 400);
  });

  test("a repeated Content-Type is read as one, unless the values disagree", async (t) => {
    const { send } = await start(
      t,
      new Router().post("/", async (req, res) => res.json(await req.body.value())),
    );
    const statusOf = async (type) =>
      (await send("/", { body: "1", headers: { "content-type": type } })).status;
    assert.equal(await statusOf("application/json, application/json"), 200);
    assert.equal(await statusOf("application/json; charset=utf-8, text/plain"), 415);
  });
});

test("of repeated content types the fullest counts", () => {
  const typeOf = (...lines) =>
    new HeaderList(lines.flatMap((line) => ["content-type", line])).contentType?.toString();
  assert.equal(typeOf("text/plain", "text/plain; charset=latin1"), "text/plain; charset=latin1");
  assert.equal(typeOf("text/plain; charset=utf-8", "text/plain; charset=latin1"), undefined);
  assert.equal(typeOf("text/plain", "text/html"), undefined);
  assert.equal(typeOf("video/mp4; codecs=a,b"), 'video/mp4; codecs="a,b"');
});

test("a bigint is sent with its exact digits, and a circle still fails", async () => {
  const router = new Router().get("/", (_req, res) => res.json({ id: 9007199254740993n, more: [-1n, "2"] }));
  assert.equal(await (await request(router, "/")).text(), '{"id":9007199254740993,"more":[-1,"2"]}');
  const circle = { id: 1n };
  circle.self = circle;
  assert.throws(() => json().encode(circle), /circular/);
});

test("bodyLimit refuses what is no number of bytes", () => {
  for (const given of [undefined, "1mb", -1, Number.NaN])
    assert.throws(() => bodyLimit(given), /whole number/);
});

test("trailingSlash: ignore serves both spellings, also in mounted routers that do not say otherwise", async () => {
  const route = (req, res) => res.send(req.route);
  const router = new Router({ trailingSlash: "ignore" })
    .get("/a", route)
    .get("/b/", route)
    .get("/users/{id}", route)
    .get("/both", route)
    .get("/both/", route)
    .use("/inherits", new Router().get("/a", route))
    .use("/strict", new Router({ trailingSlash: "strict" }).get("/a", route));
  for (const [path, expected] of Object.entries({
    "/a/": "/a",
    "/b": "/b/",
    "/users/1/": "/users/{id}",
    "/both": "/both",
    "/both/": "/both/",
    "/inherits/a/": "/inherits/a",
    "/strict/a/": "Not Found",
    "/a//": "Not Found",
  })) {
    assert.equal(await (await request(router, path)).text(), expected, path);
  }
  assert.equal((await request(router, "/a/", { method: "POST" })).status, 405);
  assert.throws(() => new Router({ trailingSlash: true }), /"trailingSlash" must be "strict" or "ignore"/);
});

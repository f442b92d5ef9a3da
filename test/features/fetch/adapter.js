// The adapter's tests, which run in one process with the globals replaced and in another without.
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import zlib, { brotliCompressSync, gunzipSync, gzipSync } from "node:zlib";
import { getConnInfo } from "@hono/node-server/conninfo";
import { Hono } from "hono";
import { basicAuth } from "hono/basic-auth";
import { bodyLimit } from "hono/body-limit";
import { compress } from "hono/compress";
import { getCookie, setCookie } from "hono/cookie";
import { cors } from "hono/cors";
import { etag } from "hono/etag";
import { secureHeaders } from "hono/secure-headers";
import { streamSSE } from "hono/streaming";
import { validator } from "hono/validator";
import { Router } from "martlet";
import { fetchHandler } from "martlet/fetch";
import { forwarded } from "martlet/forwarded";
import { webSocket } from "martlet/websocket";
import { WebSocket } from "ws";
import { deferred, serve } from "../../support/serve.js";

const JSON_TYPE = { "content-type": "application/json" };

function honoApplication() {
  const echoJson = [validator("json", (value) => value), (c) => c.json(c.req.valid("json"), 201)];
  return new Hono()
    .use(secureHeaders(), cors())
    .use("/admin/*", basicAuth({ username: "ada", password: "pw" }))
    .get("/admin/me", (c) => c.text(c.env.req.remoteAddress))
    .get("/users/:id", etag(), (c) => c.json({ id: c.req.param("id"), q: c.req.query("q") }))
    .get("/page", compress(), (c) => c.html("<p>hello</p>".repeat(200)))
    .get("/peer", (c) => c.json(getConnInfo(c).remote))
    .get("/old", (c) => c.redirect("/page"))
    .post("/items", bodyLimit({ maxSize: 100 }), ...echoJson)
    .post("/upload", async (c) => c.text(await (await c.req.parseBody()).file.text()))
    .get("/events", (c) => streamSSE(c, (stream) => stream.writeSSE({ data: "a", id: "1" })))
    .get("/cookies", (c) => {
      for (const [name, value] of Object.entries(getCookie(c))) setCookie(c, name, `${value}2`);
      return c.body(null, 204);
    })
    .mount(
      "/inner",
      async (request) => new Response(`${new URL(request.url).pathname} ${await request.text()}`),
    );
}

export function testAdapter(startRouter, options) {
  const start = (t, application, router = new Router()) =>
    startRouter(t, router.any("/*", fetchHandler(application, options)));

  test("a Hono application runs with its middleware", async (t) => {
    const { send } = await start(t, honoApplication().fetch);
    const user = await send("/users/gr%C3%BC?q=a+b");
    assert.deepEqual([user.text, user.headers["x-frame-options"]], ['{"id":"grü","q":"a b"}', "SAMEORIGIN"]);
    const again = await send("/users/gr%C3%BC?q=a+b", { headers: { "if-none-match": user.headers.etag } });
    assert.equal(again.status, 304);
    const page = await send("/page", { headers: { "accept-encoding": "gzip" } });
    assert.equal(gunzipSync(page.bytes).length, 2400);
    assert.equal((await send("/old")).headers.location, "/page");
    assert.equal((await send("/admin/me")).status, 401);
    const authorization = `Basic ${btoa("ada:pw")}`;
    assert.equal((await send("/admin/me", { headers: { authorization } })).text, "127.0.0.1");
    const peer = JSON.parse((await send("/peer")).text);
    assert.deepEqual([peer.address, peer.addressType, typeof peer.port], ["127.0.0.1", "IPv4", "number"]);
    assert.equal((await send("/events")).text, "data: a\nid: 1\n\n");
    assert.equal((await send("/missing")).status, 404);
    const head = await send("/page", { method: "HEAD" });
    assert.deepEqual([head.status, head.text], [200, ""]);
    const cookies = await send("/cookies", { headers: { cookie: ["a=1", "b=1"] } });
    assert.deepEqual(cookies.headers["set-cookie"], ["a=12; Path=/", "b=12; Path=/"]);
  });

  test("a Hono application reads JSON, uploads, and bodies that it passes on", async (t) => {
    const { send } = await start(t, honoApplication().fetch);
    const post = (body) => send("/items", { body, headers: JSON_TYPE });
    assert.equal((await post('\ufeff{"a":"ü"}')).text, '{"a":"ü"}');
    assert.deepEqual([(await post("{")).status, (await post(" ".repeat(101))).status], [400, 413]);
    const form = new FormData();
    form.set("file", new Blob(["content"]), "a.txt");
    const encoded = new Response(form);
    const upload = { headers: Object.fromEntries(encoded.headers), body: await encoded.text() };
    assert.equal((await send("/upload", upload)).text, "content");
    assert.equal((await send("/inner/a", { body: "b" })).text, "/a b");
  });

  test("bodies stream both ways at once", async (t) => {
    const { open } = await start(t, (request) => new Response(request.body));
    const { upload, response } = open("/", { method: "POST" });
    upload.write("first");
    const chunks = (await response).stream[Symbol.asyncIterator]();
    assert.equal(`${(await chunks.next()).value}`, "first");
    upload.end("second");
    assert.equal(`${(await chunks.next()).value}`, "second");
    assert.ok((await chunks.next()).done);
  });

  test("a quiet stream gets its head, and a client that leaves aborts the signal and cancels it", async (t) => {
    const [aborted, cancelled] = [deferred(), deferred()];
    const { open, server } = await start(t, ({ signal }) => {
      once(signal, "abort").then(() => aborted.resolve(signal.reason));
      return new Response(new ReadableStream({ cancel: cancelled.resolve }), { status: 202 });
    });
    const { upload, response, abort } = open("/");
    upload.end();
    const { status, stream } = await response;
    stream.on("error", () => {});
    assert.equal(status, 202);
    abort();
    const [reason] = await Promise.all([aborted, cancelled]);
    assert.deepEqual([reason instanceof DOMException, reason.name], [true, "AbortError"]);
    assert.deepEqual(server.log.errors, []);
  });

  test("a stop ends an event stream at once and cleanly, and waits for any other stream", async (t) => {
    const [cancelled, download] = [deferred(), deferred()];
    const { open, server } = await start(t, ({ url, signal }) => {
      if (url.endsWith("download")) return new Response(new ReadableStream({ start: download.resolve }));
      const events = new ReadableStream({ cancel: () => cancelled.resolve(signal.reason) });
      return new Response(events, { headers: { "content-type": "text/event-stream" } });
    });
    const [events, other] = await Promise.all(
      ["/events", "/download"]
        .map((path) => open(path))
        .map(({ upload, response }) => upload.end() && response),
    );
    const stopped = server.stop({ graceMs: 600_000 });
    assert.deepEqual([await events.stream.toArray(), (await cancelled).name], [[], "AbortError"]);
    (await download).enqueue(Buffer.from("rest"));
    (await download).close();
    assert.equal(`${await other.stream.toArray()}`, "rest");
    await stopped;
    assert.deepEqual(server.log.errors, []);
  });

  test("an application accepts a WebSocket behind its middleware, which can still refuse it", async (t) => {
    const app = new Hono()
      .use(cors(), secureHeaders(), async (c, next) => {
        await next();
        if (c.req.query("deny")) c.res = c.text("no", 403);
        else setCookie(c, "seen", "1");
      })
      .get("/rooms/:room", (c) =>
        c.env.upgrade(webSocket({ onOpen: (socket) => socket.send(c.req.param("room")) })),
      )
      .get("/wrong", (c) => c.env.upgrade({ onOpen() {} }))
      .onError((error, c) => c.text(error.message, 500));
    const { server, send } = await start(t, app.fetch);
    const socket = new WebSocket(`${server.url}/rooms/blue`);
    t.after(() => socket.terminate());
    const [[{ headers }], [room]] = await Promise.all([once(socket, "upgrade"), once(socket, "message")]);
    assert.deepEqual([headers["set-cookie"], `${room}`], [["seen=1; Path=/"], "blue"]);
    await assert.rejects(once(new WebSocket(`${server.url}/rooms/a?deny=1`), "open"), /403/);
    await assert.rejects(
      once(new WebSocket(`${server.url}/rooms/a`, { origin: "http://a.test" }), "open"),
      /403/,
    );
    assert.equal((await send("/rooms/blue")).status, 426);
    assert.match((await send("/wrong")).text, /takes what webSocket\(\)/);
  });

  test("a body that fetch() has decoded stays readable, however it is passed on", async (t) => {
    const text = "some text ".repeat(5000);
    const br = (bytes) => brotliCompressSync(bytes, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } });
    const encoders = { gzip: gzipSync, br, zstd: zlib.zstdCompressSync };
    const router = new Router().get("/", (req, res) => {
      const encoding = req.query.first("encoding");
      const body = encoding.split(", ").reduce((bytes, coding) => encoders[coding](bytes), text);
      res.header("content-encoding", encoding).send(body);
    });
    const upstream = await serve(t, { router });
    const ways = {
      itself: (fetched) => fetched,
      copy: (fetched) => new Response(fetched.body, fetched),
      headers: ({ body, headers }) => new Response(body, { headers: new Headers(headers) }),
      cloned(fetched) {
        const copy = ways.copy(fetched);
        copy.clone();
        return ways.copy(copy);
      },
    };
    const { server } = await start(t, async ({ url }) => {
      const { pathname, search } = new URL(url);
      return ways[pathname.slice(1)](await fetch(upstream.url + search));
    });
    for (const encoding of ["gzip", "br", "gzip, br", ...(encoders.zstd ? ["zstd", "zstd, br"] : [])]) {
      // Brotli has no mark of its own, so in a copy only the wrapped globals can tell that it is gone.
      const isTraceable = options === undefined || !encoding.endsWith("br");
      const direct = await (await fetch(`${upstream.url}/?encoding=${encoding}`)).text();
      for (const way of isTraceable ? Object.keys(ways) : ["itself"]) {
        const passed = await (await fetch(`${server.url}/${way}?encoding=${encoding}`)).text();
        assert.ok(passed === direct && (direct === text || encoding.includes("zstd")), `${encoding}, ${way}`);
      }
    }
  });

  test("a body that the application has encoded, or a range of one, keeps its coding", async (t) => {
    const packed = gzipSync("text");
    const headers = { "content-encoding": "gzip" };
    const responses = [
      new Response(packed, { headers }),
      new Response(new Blob([packed.subarray(0, 1), packed.subarray(1)]).stream(), { headers }),
      new Response(packed.subarray(5), { headers, status: 206 }),
      new Response(null, { headers, status: 304 }),
    ];
    const { send } = await start(t, () => responses.shift());
    while (responses.length > 0) assert.equal((await send("/")).headers["content-encoding"], "gzip");
  });

  test("a stream that fails is a 500 at first, and later a response that never ends well", async (t) => {
    const source = deferred();
    const { send, open } = await start(t, ({ url }) => {
      const begin = url.endsWith("late") ? source.resolve : (controller) => controller.error(new Error("no"));
      return new Response(new ReadableStream({ start: begin }), {
        headers: { "cache-control": "max-age=9" },
      });
    });
    const early = await send("/early");
    assert.deepEqual([early.status, early.headers["cache-control"]], [500, undefined]);
    const { upload, response } = open("/late");
    upload.end();
    const { stream } = await response;
    (await source).error(new Error("no"));
    await assert.rejects(stream.toArray());
  });

  test("whole bodies have a length, and the headers of filters stay", async (t) => {
    const init = { headers: { "Set-Cookie": "b=2", Vary: "Accept", "x-a": "inner" } };
    const router = new Router().filter((_req, res, next) => {
      res.header("set-cookie", "a=1").header("vary", "Origin").header("x-a", "outer").header("x-b", "outer");
      return next();
    });
    const bodies = ["ü", Buffer.from("ü"), new Response("ü").body, new URLSearchParams("a"), null];
    const { send } = await start(t, () => new Response(bodies.shift(), init), router);
    for (const length of ["2", "2", "2", "2", "0"]) {
      const { headers } = await send("/");
      assert.deepEqual(
        ["content-length", "set-cookie", "vary", "x-a", "x-b"].map((name) => headers[name]),
        [length, ["a=1", "b=2"], "Origin, Accept", "inner", "outer"],
      );
    }
  });

  test("the URL has the requested origin, and the path that the router saw", async (t) => {
    const names = ["x-forwarded-proto", "x-forwarded-prefix"];
    const router = new Router().filter(forwarded({ trustedAddresses: ["127.0.0.1"], headers: names }));
    const { send } = await start(
      t,
      ({ url, headers }) => new Response(url.replace(headers.get("host"), "own")),
      router,
    );
    const headers = { [names[0]]: "https", [names[1]]: "/api" };
    assert.equal((await send("/a?b=/../c", { headers })).text, "https://own/a?b=/../c");
    assert.equal((await send("//{a}?b='", { headers })).text, "https://own//%7Ba%7D?b=%27");
    for (const path of ["/a/../b", "/a/%2E"]) assert.equal((await send(path)).status, 400);
    assert.equal((await send("/", { method: "TRACE" })).status, 501);
    assert.equal((await send("/", { method: "PROPFIND" })).status, 200);
  });

  test("a request can be passed to fetch(), whose decoded answer is sent as such", async (t) => {
    const router = new Router().post("/", async (req, res) => {
      res
        .header("content-encoding", "gzip")
        .send(gzipSync(`${req.headers.get("x-a")} ${await req.body.text()}`));
    });
    const upstream = await serve(t, { router });
    const { send } = await start(t, (request) => {
      request.headers.set("x-a", "added");
      request.headers.delete("transfer-encoding");
      return fetch(new Request(upstream.url, request));
    });
    const { text, headers } = await send("/", { body: "body" });
    assert.deepEqual([text, headers["content-encoding"]], ["added body", undefined]);
  });

  test("an application that fails, or returns no usable Response, gets a 500 and a log entry", async (t) => {
    const used = new Response("a");
    await used.text();
    const results = [Promise.resolve(undefined), used];
    const { send, server } = await start(t, () => results.shift() ?? assert.fail("thrown"));
    for (const message of [/must return a Response, not undefined/, /has been read/, /thrown/]) {
      assert.equal((await send("/")).status, 500);
      assert.match(server.log.errors.at(-1).message, message);
    }
  });
}

import assert from "node:assert/strict";
import { once } from "node:events";
import { Duplex, PassThrough, Readable, Transform } from "node:stream";
import { test } from "node:test";
import fc from "fast-check";
import { form, json, Router } from "martlet";
import { request } from "martlet/testing";
import { effort } from "../support/effort.js";
import { forEachVersion } from "../support/versions.js";

const csv = {
  mediaTypes: ["text/csv"],
  decode: (bytes) => Buffer.from(bytes).toString().split(","),
  encode: (row) => row.join(","),
};
const echo = async (req, res) => res.sendValue(await req.body.value());
const mapping = (change) =>
  new Transform({ transform: (chunk, _, done) => done(null, change(String(chunk))) });
const upperCase = () => mapping((text) => text.toUpperCase());
const failing = () => new Transform({ transform: (_chunk, _, done) => done(new Error("broken")) });
const filtering = (filter) => (_req, res, next) => res.filterBody(filter) && next();

forEachVersion((start) => {
  test("a router's codecs are chosen by Content-Type and Accept, and refusals name them", async (t) => {
    const { send } = await start(t, new Router().codecs(json(), csv).post("/", echo));
    const post = (type, accept, body) => send("/", { body, headers: { "content-type": type, accept } });
    const asJson = await post("text/csv", "*/*", "a,b");
    assert.deepEqual([asJson.text, asJson.headers.vary], ['["a","b"]', "accept"]);
    const asCsv = await post("application/x+json", "application/json;q=0.5, text/*", '["a","b"]');
    assert.deepEqual([asCsv.text, asCsv.headers["content-type"]], ["a,b", "text/csv"]);
    const unread = await post("text/xml", "*/*", "<a/>");
    assert.deepEqual([unread.status, unread.headers.accept], [415, "application/json, text/csv"]);
    const unwritten = await post("text/csv", "text/xml", "a");
    assert.equal(unwritten.status, 406);
    assert.match(unwritten.text, /application\/json or text\/csv/);
  });

  test("a mounted router's codecs come before the outer ones, and stay inside it", async (t) => {
    const list = (_req, res) => res.sendValue([1, 2]);
    const inner = new Router().codecs(csv).get("/", list);
    const { send } = await start(t, new Router().codecs(json()).get("/", list).use("/in", inner));
    assert.equal((await send("/in")).text, "1,2");
    assert.equal((await send("/in", { headers: { accept: "application/json" } })).text, "[1,2]");
    assert.equal((await send("/", { headers: { accept: "text/csv" } })).status, 406);
  });

  test("streams of values use NDJSON by default, and a router without a stream codec says so", async (t) => {
    const relay = (req, res) => res.streamValues(req.body.values());
    const router = new Router().post("/", relay).use("/form", new Router().codecs(form()).post("/", relay));
    const { send, server } = await start(t, router);
    const init = {
      body: "1\n2",
      headers: { "content-type": "application/jsonl", accept: "application/jsonl" },
    };
    const { text, headers } = await send("/", init);
    assert.deepEqual([text, headers["content-type"]], ["1\n2\n", "application/jsonl"]);
    assert.deepEqual([(await send("/form", init)).status, server.log.errors[0].code], [500, "ERR_NO_CODEC"]);
  });

  test("response filters run from the inside out, and the length follows them", async (t) => {
    const router = new Router()
      .filter(filtering((whole) => whole && `(${whole})`))
      .get(
        "/whole",
        filtering((whole) => `${whole}!`),
        (_req, res) => res.send("é"),
      )
      .get("/piped", filtering(upperCase), (_req, res) =>
        res.header("content-length", 2).trailer("x-t", 1).stream(["a", "b"]),
      );
    const { send } = await start(t, router);
    const whole = await send("/whole");
    assert.deepEqual([whole.text, whole.headers["content-length"]], ["(é!)", "5"]);
    assert.equal((await send("/whole", { method: "HEAD" })).headers["content-length"], "5");
    const piped = await send("/piped");
    assert.deepEqual(
      [piped.text, piped.headers["content-length"], piped.trailers],
      ["AB", undefined, { "x-t": "1" }],
    );
    assert.equal((await send("/missing")).text, "(Not Found)");
  });

  test("a response filter that fails is a 500 before the head, and an abort after it", async (t) => {
    const says = (_req, res) => res.send("text");
    const router = new Router()
      .get(
        "/early",
        filtering(() => 42),
        says,
      )
      .get("/late", filtering(failing), says);
    const { send, server } = await start(t, router);
    assert.equal((await send("/early")).status, 500);
    await assert.rejects(send("/late"));
    assert.match(server.log.errors.join(), /must return a Transform.*broken/);
  });

  test("a large body passes a response filter whole", async (t) => {
    const pieces = Array.from({ length: 200 }, (_, i) => Buffer.alloc(40_000, i));
    const router = new Router().get(
      "/",
      filtering(() => new PassThrough()),
      (_req, res) => res.stream(pieces),
    );
    assert.ok((await (await start(t, router)).send("/")).bytes.equals(Buffer.concat(pieces)));
  });

  test("a client that leaves a filtered response has its source closed and the filter's stream destroyed", async (t) => {
    const stream = new PassThrough();
    const source = new Readable({ read: () => source.push(Buffer.alloc(65_536)) });
    const closed = [stream, source].map((each) => new Promise((resolve) => each.on("close", resolve)));
    const router = new Router().get(
      "/",
      filtering(() => stream),
      (_req, res) => res.stream(source),
    );
    const { open, server } = await start(t, router);
    const { upload, response, abort } = open("/");
    upload.end();
    (await response).stream.on("error", () => {});
    // The client reads nothing, so the flow has to stop at the filter.
    if (!stream.isPaused()) await once(stream, "pause");
    abort();
    await Promise.all(closed);
    assert.deepEqual(server.log.errors, []);
  });

  test("request filters run in order, also on a body that was read before; their error is a 400", async (t) => {
    const router = new Router()
      .post("/", async (req, res) => {
        await req.body.bytes();
        req.filterBody(upperCase).filterBody(() => mapping((text) => `${text}x`));
        res.json([await req.body.text(), req.headers.has("content-length")]);
      })
      .post("/bad", (req) => req.filterBody(failing).body.bytes());
    const { send } = await start(t, router);
    assert.equal((await send("/", { body: "a" })).text, '["Ax",false]');
    const bad = await send("/bad", { body: "a" });
    assert.deepEqual([bad.status, bad.text], [400, "The request body cannot be decoded: broken"]);
  });

  test("a request filter that expands its input waits for a slow reader", async (t) => {
    const [piece, total] = [Buffer.alloc(16 * 1024), 4 * 1024 * 1024];
    let produced = 0;
    const expanding = () =>
      new Duplex({
        write: (_chunk, _, done) => done(),
        read() {
          if (produced === total) return this.push(null);
          produced += piece.length;
          this.push(piece);
        },
      });
    const router = new Router().post("/", async (req, res) => {
      let [read, ahead] = [0, 0];
      for await (const chunk of req.filterBody(expanding).body) {
        read += chunk.length;
        await new Promise(setImmediate);
        ahead = Math.max(ahead, produced - read);
      }
      res.json({ read, ahead });
    });
    const { read, ahead } = JSON.parse((await (await start(t, router)).send("/", { body: "a" })).text);
    assert.equal(read, total);
    assert.ok(ahead < total / 8, `The filter was ${ahead} bytes ahead`);
  });

  test("cookies are separate lines with safe defaults, and go with a redirect", async (t) => {
    const all = {
      maxAgeMs: 1500,
      expires: new Date(0),
      domain: "a.test",
      path: "/p",
      httpOnly: false,
      sameSite: "none",
      partitioned: true,
    };
    const router = new Router().get("/", (_req, res) =>
      res
        .cookie("a", "x; y")
        .cookie("b", "1", all)
        .clearCookie("__Host-c")
        .redirect("/é %2F\r\nx: 100%", 303),
    );
    const { status, headers } = await (await start(t, router)).send("/");
    assert.deepEqual([status, headers.location], [303, "/%C3%A9%20%2F%0D%0Ax:%20100%25"]);
    assert.deepEqual(headers["set-cookie"], [
      "a=x%3B%20y; Path=/; HttpOnly; SameSite=Lax",
      "b=1; Max-Age=2; Expires=Thu, 01 Jan 1970 00:00:00 GMT; Domain=a.test; Path=/p; Secure; SameSite=None; Partitioned",
      "__Host-c=; Max-Age=0; Path=/; HttpOnly; Secure; SameSite=Lax",
    ]);
  });
});

test("any text comes back from a cookie as it was set", async () => {
  const router = new Router()
    .post("/", async (req, res) => res.cookie("c", await req.body.json()).send())
    .get("/", (req, res) => res.json(req.cookies.first("c")));
  const texts = fc.oneof(fc.string(), fc.string({ unit: "grapheme" }));
  const property = fc.asyncProperty(texts, async (text) => {
    const { headers } = await request(router, "/", { method: "POST", body: JSON.stringify(text) });
    const cookie = headers.get("set-cookie").split(";")[0];
    assert.equal(await (await request(router, "/", { headers: { cookie } })).json(), text);
  });
  await fc.assert(property, { seed: 1, numRuns: effort(100) });
});

test("a cookie that browsers would drop, and a redirect that is none, throw and say why", async () => {
  const mistakes = [
    [(res) => res.cookie("a b", "1"), /token/],
    [(res) => res.cookie("a", 1), /string/],
    [(res) => res.cookie("a", "x".repeat(4096)), /4096/],
    [(res) => res.cookie("a", "1", { maxAge: 1 }), /maxAge" is unknown/],
    [(res) => res.cookie("a", "1", { path: "/; Secure" }), /cookie.path/],
    [(res) => res.cookie("a", "1", { sameSite: "none", secure: false }), /must be secure/],
    [(res) => res.cookie("__Host-a", "1", { domain: "a.test" }), /no domain/],
    [(res) => res.redirect(301, "/"), /redirect\(location, status\)/],
    [(res) => res.redirect(undefined), /string or a URL/],
  ];
  for (const [mistake, message] of mistakes) {
    const router = new Router()
      .get("/", (_req, res) => mistake(res))
      .error(Error, (e, _req, res) => res.send(e.message));
    assert.match(await (await request(router, "/")).text(), message);
  }
  assert.throws(() => new Router().codecs(json), { code: "ERR_INVALID_ROUTE" });
});

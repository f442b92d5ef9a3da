import assert from "node:assert/strict";
import { on, once } from "node:events";
import { test } from "node:test";
import { EventSource } from "eventsource";
import fc from "fast-check";
import { json, ndjson, Router } from "martlet";
import { compression } from "martlet/compression";
import { lastEventId, sse } from "martlet/sse";
import { effort } from "../../support/effort.js";
import { deferred, serve } from "../../support/serve.js";
import { forEachVersion } from "../../support/versions.js";

const streaming = (source, options) =>
  new Router().get("/", (req, res) => res.stream(source(req), sse(options)));

/** A source that gives nothing, and resolves `closed` once it has been woken. */
const quiet = (closed) =>
  async function* (req) {
    try {
      for await (const [item] of on(new EventTarget(), "never", { signal: req.signal })) yield item;
    } finally {
      closed?.resolve();
    }
  };

async function listen(t, router) {
  const source = new EventSource((await serve(t, { router })).url);
  t.after(() => source.close());
  return on(source, "message");
}

forEachVersion((start) => {
  test("every field is written, and line breaks stay inside their field", async (t) => {
    const events = [
      "a\r\nid: 1\r\r",
      { event: "e", id: 7, retryMs: 5, data: { n: null }, comment: "x\ny" },
      { event: "bare" },
      { id: "" },
    ];
    const { text, headers } = await (
      await start(
        t,
        streaming(() => events, { retryMs: 9 }),
      )
    ).send("/");
    assert.deepEqual(text.split("\n\n"), [
      "retry: 9",
      "data: a\ndata: id: 1\ndata: \ndata: ",
      ': x\n: y\nevent: e\nid: 7\nretry: 5\ndata: {"n":null}',
      "event: bare\ndata: ",
      "id: ",
      "",
    ]);
    assert.deepEqual([headers["content-type"], headers["cache-control"]], ["text/event-stream", "no-cache"]);
  });

  test("a quiet stream sends its head and comments, and is closed when the client leaves", async (t) => {
    const closed = deferred();
    const { open, server } = await start(t, streaming(quiet(closed), { keepAliveMs: 5 }));
    const { response, abort } = openAndEnd(open);
    assert.match(String(await once((await response).stream, "data")), /^(:\n\n)+$/);
    abort();
    await closed;
    assert.deepEqual(server.log.errors, []);
  });

  test("a stop ends the stream in order, without waiting for its grace", async (t) => {
    const closed = deferred();
    const { open, server } = await start(t, streaming(quiet(closed), { keepAliveMs: 0 }));
    const { stream } = await openAndEnd(open).response;
    const [rest] = await Promise.all([stream.toArray(), server.stop({ graceMs: 600_000 }), closed]);
    assert.deepEqual([rest, server.log.errors], [[], []]);
  });

  test("HEAD ends at once", async (t) => {
    const { status, text } = await (await start(t, streaming(quiet()))).send("/", { method: "HEAD" });
    assert.deepEqual([status, text], [200, ""]);
  });

  test("as a router's codec, it is chosen by Accept", async (t) => {
    const router = new Router()
      .codecs(json(), ndjson(), sse())
      .get("/", (_req, res) => res.streamValues(["a"]));
    const { send } = await start(t, router);
    assert.equal((await send("/", { headers: { accept: "text/event-stream" } })).text, "data: a\n\n");
    assert.equal((await send("/")).text, '"a"\n');
  });
});

function openAndEnd(open) {
  const call = open("/");
  call.upload.end();
  return call;
}

test("an EventSource gets any text back, also through compression on a stream that stays open", async (t) => {
  const texts = fc.sample(fc.string({ unit: fc.constantFrom("\n", " ", ":", "data", "é", "😀", "\u2028") }), {
    seed: 1,
    numRuns: effort(200),
  });
  async function* source(req) {
    yield* texts;
    yield* quiet()(req);
  }
  const messages = await listen(t, streaming(source).filter(compression()));
  for (const text of texts) assert.equal((await messages.next()).value[0].data, text);
});

test("an EventSource that reconnects goes on from its last id", async (t) => {
  const messages = await listen(
    t,
    streaming((req) => [{ id: "é1", data: lastEventId(req) ?? "first" }], { retryMs: 1 }),
  );
  for (const data of ["first", "é1"]) assert.equal((await messages.next()).value[0].data, data);
});

test("an id in UTF-8, as browsers send it, is decoded", () => {
  assert.equal(lastEventId({ headers: { first: () => Buffer.from("日1").toString("latin1") } }), "日1");
});

test("what cannot be an event or an option throws and says why", () => {
  for (const event of [
    { id: "1\ndata: x" },
    { event: "a\r" },
    { id: "\0" },
    { retryMs: 1.5 },
    { price: 1 },
    42,
    null,
  ])
    assert.throws(() => sse().encode(event), { code: "ERR_INVALID_EVENT" });
  assert.throws(() => sse({ keepAliveMs: -1 }), /sse.keepAliveMs/);
});

test("a field that is null is left out, except for data", () => {
  const event = { id: null, event: null, retryMs: null, comment: null, data: null };
  assert.equal(sse().encode(event), "data: null\n\n");
  assert.equal(sse().encode({ id: 0, event: null }), "id: 0\n\n");
});

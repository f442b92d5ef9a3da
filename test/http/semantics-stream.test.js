import assert from "node:assert/strict";
import { once } from "node:events";
import { createReadStream } from "node:fs";
import { PassThrough, Readable } from "node:stream";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { HttpError, ndjson, Router } from "martlet";
import { deferred } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";

const PIECE = Buffer.alloc(64 * 1024, "x");
/** 32 MiB, far more than the buffers between two local peers hold. */
const MAX_BUFFERED_PIECES = 512;
const PIECES = MAX_BUFFERED_PIECES + 32;

async function* itemsThen(items, last) {
  yield* items;
  await last();
}

/** The value of `count()` once it has stopped growing. */
async function plateau(count) {
  let before;
  do {
    before = count();
    await sleep(100);
  } while (count() !== before);
  return before;
}

async function sizeOf(stream) {
  let size = 0;
  for await (const chunk of stream) size += chunk.length;
  return size;
}

forEachVersion((start) => {
  const streaming = (t, source, codec, options) =>
    start(
      t,
      new Router().any("/", (req, res) => res.stream(source(req, res), codec)),
      options,
    );

  function get(open) {
    const call = open("/");
    call.upload.end();
    return call;
  }

  for (const [what, source] of [
    ["an array", () => ["a", Buffer.from("é")]],
    ["an async generator", () => itemsThen(["a", "é"], () => {})],
    ["a Node stream", () => Readable.from(["a", "é"], { objectMode: false })],
    ["a web stream", () => new Blob(["a", "é"]).stream()],
  ]) {
    test(`${what} is streamed`, async (t) => {
      assert.equal((await (await streaming(t, source)).send("/")).text, "aé");
    });
  }

  for (const [what, source] of Object.entries({
    string: "a",
    buffer: PIECE,
    function: itemsThen,
    object: {},
  })) {
    test(`a ${what} is no source, and the log says what is`, async (t) => {
      const { send, server } = await streaming(t, () => source);
      assert.equal((await send("/")).status, 500);
      assert.match(server.log.errors[0].message, /takes an iterable or a stream/);
    });
  }

  test("a codec encodes each item, and names the type even if there is none", async (t) => {
    const { send } = await streaming(t, (req) => req.query.all("v"), ndjson());
    const [two, none] = [await send("/?v=a&v=b"), await send("/")];
    assert.deepEqual([two.text, two.headers["content-type"]], ['"a"\n"b"\n', "application/x-ndjson"]);
    assert.deepEqual([none.text, none.headers["content-type"]], ["", "application/x-ndjson"]);
  });

  test("a codec may follow Accept, and send the head before the first item", async (t) => {
    const first = deferred();
    const shouting = {
      mediaTypes: ["text/plain"],
      contentType: () => "text/loud",
      encode: (value) => value.toUpperCase(),
      openStream: (res) => res.sendHead(),
    };
    const codec = { mediaTypes: [], negotiate: (headers) => headers.isAccepted("text/loud") && shouting };
    async function* source() {
      yield await first;
    }
    const { headers, stream } = await get((await streaming(t, source, codec)).open).response;
    first.resolve("hey");
    assert.deepEqual([headers["content-type"], String(await stream.toArray())], ["text/loud", "HEY"]);
  });

  test("an error before the first item becomes the response", async (t) => {
    const { send } = await streaming(
      t,
      () => itemsThen([], () => Promise.reject(new HttpError(403))),
      ndjson(),
    );
    const { status, text } = await send("/");
    assert.deepEqual([status, text], [403, "Forbidden"]);
  });

  test("an error after the first item aborts the response, and is logged once", async (t) => {
    const failure = deferred();
    const { open, server } = await streaming(t, () => itemsThen(["a"], () => failure));
    const { stream } = await get(open).response;
    failure.reject(new Error("disk"));
    await assert.rejects(stream.toArray());
    assert.deepEqual(server.log.errors.map(String), ["Error: disk"]);
  });

  for (const [what, makeSource] of [
    ["a Node stream", (onClose) => new PassThrough().on("close", onClose)],
    ["a web stream", (cancel) => new ReadableStream({ cancel })],
  ]) {
    test(`${what} that is waiting for data is closed when the client leaves`, async (t) => {
      const closed = deferred();
      const source = (_req, res) => res.sendHead() && makeSource(closed.resolve);
      const { open, server } = await streaming(t, source, undefined, { timeouts: { stallMs: 0 } });
      const call = get(open);
      (await call.response).stream.on("error", () => {});
      call.abort();
      await closed;
      await new Promise(setImmediate);
      assert.deepEqual(server.log.errors, []);
    });
  }

  test("a generator that is stuck in an await does not hold its handler once the client has left", async (t) => {
    const [released, returned, cleaned] = [deferred(), deferred(), deferred()];
    async function* source() {
      try {
        yield "first";
        yield await released;
      } finally {
        cleaned.resolve();
      }
    }
    const router = new Router().get("/", (_req, res) => returned.resolve(res.stream(source())));
    const { open, server } = await start(t, router, { timeouts: { stallMs: 0 } });
    const call = get(open);
    await once(
      (await call.response).stream.on("error", () => {}),
      "data",
    );
    call.abort();
    await returned;
    released.resolve("late");
    await cleaned;
    assert.deepEqual(server.log.errors, []);
  });

  test("a Node stream that fails as it is closed, unread, does not end the process", async (t) => {
    const file = deferred();
    const source = (_req, res) => {
      res.sendHead();
      const stream = createReadStream(new URL("missing", import.meta.url));
      stream.on("close", file.resolve);
      return stream;
    };
    assert.equal((await (await streaming(t, source)).send("/", { method: "HEAD" })).status, 200);
    await file;
  });

  test("a source that fails to close leaves the response as it is", async (t) => {
    const source = () => new ReadableStream({ pull: (out) => out.enqueue("a"), cancel: assert.fail });
    const { send, server } = await streaming(t, source);
    assert.equal((await send("/", { method: "HEAD" })).status, 200);
    assert.deepEqual(server.log.errors, []);
  });

  function* endless(onClose) {
    try {
      for (;;) yield PIECE;
    } finally {
      onClose();
    }
  }

  test("an endless source is closed when the client leaves", async (t) => {
    const closed = deferred();
    const { open, server } = await streaming(t, () => endless(closed.resolve));
    const call = get(open);
    (await call.response).stream.on("error", () => {});
    call.abort();
    await closed;
    assert.deepEqual(server.log.errors, []);
  });

  test("HEAD closes an endless source after its first item", async (t) => {
    const closed = deferred();
    const { send } = await streaming(t, () => endless(closed.resolve));
    assert.equal((await send("/", { method: "HEAD" })).status, 200);
    await closed;
  });

  test("a slow client pauses the source", async (t) => {
    let taken = 0;
    const { open } = await streaming(t, function* () {
      for (; taken < PIECES; taken++) yield PIECE;
    });
    const { stream } = await get(open).response;
    assert.ok((await plateau(() => taken)) < MAX_BUFFERED_PIECES, `${taken} pieces were taken`);
    assert.equal(await sizeOf(stream), PIECES * PIECE.length);
  });

  for (const hasBegun of [false, true]) {
    test(`a handler that ${hasBegun ? "is slow to read" : "does not read yet"} pauses the client`, async (t) => {
      const goOn = deferred();
      const router = new Router().post("/", async (req, res) => {
        if (!hasBegun) await goOn;
        let size = 0;
        for await (const chunk of req.body) size += await goOn.then(() => chunk.length);
        res.json(size);
      });
      const { upload, response } = (await start(t, router)).open("/", { method: "POST" });
      let sent = 0;
      Readable.from(Array(PIECES).fill(PIECE))
        .on("data", () => sent++)
        .pipe(upload);
      assert.ok((await plateau(() => sent)) < MAX_BUFFERED_PIECES, `${sent} pieces were sent`);
      goOn.resolve();
      assert.equal(String(await (await response).stream.toArray()), String(PIECES * PIECE.length));
    });
  }

  test("items flow in both directions at once", async (t) => {
    const { open } = await streaming(t, (req) => req.body.asStream(ndjson()), ndjson());
    const { upload, response } = open("/", { method: "POST" });
    upload.write("1\n");
    const { stream } = await response;
    assert.equal(String(await once(stream, "data")), "1\n");
    upload.end('{ "a": 2 }');
    assert.equal(String(await once(stream, "data")), '{"a":2}\n');
  });

  test("a stream that stays quiet past every timeout stays open", async (t) => {
    async function* source() {
      yield "before ";
      await sleep(900);
      yield "after";
    }
    const timeouts = { idleMs: 500, headMs: 500, stallMs: 500 };
    const { send } = await streaming(t, source, undefined, { timeouts });
    assert.equal((await send("/")).text, "before after");
  });
});

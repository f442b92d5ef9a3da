import assert from "node:assert/strict";
import { test } from "node:test";
import { HttpError, json, Router } from "martlet";
import { deferred } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";

forEachVersion((start) => {
  /** What the client gets from `handler`, and the errors that the server logs meanwhile. */
  async function answer(t, handler, init) {
    const { send, server } = await start(t, new Router().any("/", handler));
    return { ...(await send("/", init)), logged: server.log.errors };
  }

  for (const [what, respond, type, text] of [
    ["a string", (res) => res.send("héllo ✓"), "text/plain; charset=utf-8", "héllo ✓"],
    ["bytes", (res) => res.send(Uint8Array.of(104, 105)), "application/octet-stream", "hi"],
    ["JSON", (res) => res.json({ a: "é" }), "application/json", '{"a":"é"}'],
    ["a value with a codec", (res) => res.send([1], json()), "application/json", "[1]"],
    ["a type of its own", (res) => res.header("Content-Type", "text/html").send("<p>"), "text/html", "<p>"],
    ["nothing", (res) => res.send(), undefined, ""],
  ]) {
    test(`a response of ${what} has its type, its length in bytes and a date`, async (t) => {
      const response = await answer(t, (_req, res) => respond(res));
      assert.deepEqual([response.status, response.text], [200, text]);
      assert.equal(response.headers["content-type"], type);
      assert.equal(response.headers["content-length"], String(Buffer.byteLength(text)));
      assert.match(response.headers.date, /^\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT$/);
    });
  }

  test("headers are set, replaced, appended and removed in any case", async (t) => {
    const { headers, text } = await answer(t, (_req, res) => {
      res.header("X-A", "old").header("x-a", " new ").header("x-n", 7).header("x-latin", "café");
      res.header("x-gone", "1").removeHeader("X-Gone").header("date", "then");
      res.header("set-cookie", ["a=1", "b=2"]).appendHeader("Set-Cookie", "c=3");
      res.json([res.getHeader("X-A"), res.getHeader("set-cookie"), res.getHeader("x-gone")]);
    });
    assert.deepEqual([headers["x-a"], headers["x-n"], headers["x-latin"]], ["new", "7", "café"]);
    assert.deepEqual([headers["x-gone"], headers.date], [undefined, "then"]);
    assert.deepEqual(headers["set-cookie"], ["a=1", "b=2", "c=3"]);
    assert.deepEqual(JSON.parse(text), ["new", "a=1, b=2, c=3", null]);
  });

  test("a call that would make an invalid response throws, and changes nothing", async (t) => {
    const { status, headers, logged } = await answer(t, (_req, res) => {
      const invalidHeader = { code: "ERR_INVALID_HEADER" };
      res.header("x-a", "kept");
      for (const value of ["a\rb", "a\nb", "a\0b", "✓", null, undefined, {}, ["ok", "a\r\nb: c"]]) {
        for (const method of ["header", "appendHeader", "trailer"]) {
          assert.throws(() => res[method]("x-a", value), invalidHeader);
        }
        assert.throws(() => res.earlyHints({ link: value }), invalidHeader);
      }
      for (const name of ["", "a b", "a:", "a\r\nb", ":status", 5]) {
        assert.throws(() => res.header(name, "1"), invalidHeader);
      }
      for (const length of [-1, 1.5, "ten", ""]) {
        assert.throws(() => res.header("content-length", length), invalidHeader);
      }
      for (const name of ["Content-Length", "Transfer-Encoding", "Connection"]) {
        assert.throws(() => res.trailer(name, 1), invalidHeader);
        assert.throws(() => res.earlyHints({ [name]: 1 }), invalidHeader);
      }
      for (const code of [101, 600, 200.5, "200"]) {
        assert.throws(() => res.status(code), { code: "ERR_INVALID_STATUS" });
      }
      assert.throws(() => res.write({}), /use res\.json\(\)/);
      assert.throws(() => res.json(undefined), /send null instead/);
      assert.throws(() => res.send(1, {}), /not a codec that writes/);
      res.end();
    });
    assert.deepEqual([logged, status, headers["x-a"]], [[], 200, "kept"]);
  });

  test("a call that comes too late throws", async (t) => {
    const { text, logged } = await answer(t, (_req, res) => {
      res.write("a");
      assert.throws(() => res.status(404), { code: "ERR_HEAD_SENT" });
      assert.throws(() => res.header("x-a", "1"), { code: "ERR_HEAD_SENT" });
      res.end("b");
      assert.throws(() => res.send("c"), { code: "ERR_RESPONSE_ENDED" });
      assert.throws(() => res.write("c"), { code: "ERR_RESPONSE_ENDED" });
      res.end();
      res.abort();
      assert.deepEqual([res.headSent, res.closed, res.bodyBytes], [true, true, 2]);
    });
    assert.deepEqual([logged, text], [[], "ab"]);
  });

  test("a body written in pieces has no length, and an empty piece does not end it", async (t) => {
    const { headers, text } = await answer(t, (_req, res) => {
      for (const piece of ["é", "", Buffer.from("b"), new Uint8Array(0)]) res.write(piece);
      res.end("c");
    });
    assert.deepEqual([headers["content-length"], text], [undefined, "ébc"]);
  });

  test("a body of many megabytes arrives intact", async (t) => {
    const body = Buffer.alloc(5_000_001, "0123456789abc");
    assert.ok((await answer(t, (_req, res) => res.send(body))).bytes.equals(body));
  });

  test("sendHead lets the client see the head before there is a body", async (t) => {
    const held = deferred();
    const router = new Router().get("/", (_req, res) => held.resolve(res.status(202).sendHead().sendHead()));
    const call = (await start(t, router)).open("/");
    call.upload.end();
    const { status, stream } = await call.response;
    (await held).end("later");
    assert.deepEqual([status, String(await stream.toArray())], [202, "later"]);
  });

  for (const [what, respond, text] of [
    ["a whole body", (res) => res.trailer("X-Sum", 1).send("a"), "a"],
    ["an empty body", (res) => res.trailer("X-Sum", 1).end(), ""],
    ["a body that has begun", (res) => res.sendHead().trailer("X-Sum", 1).end("a"), "a"],
  ]) {
    test(`trailers follow ${what}`, async (t) => {
      const response = await answer(t, (_req, res) => respond(res));
      assert.deepEqual([response.text, response.trailers["x-sum"]], [text, "1"]);
    });
  }

  test("early hints come before the response", async (t) => {
    const { hints, text } = await answer(t, (_req, res) => {
      res.earlyHints({ Link: "</a.css>; rel=preload" }).earlyHints({ link: ["</b>", "</c>"] });
      res.send("page");
    });
    assert.deepEqual(
      [hints.map(({ link }) => link), text],
      [["</a.css>; rel=preload", "</b>, </c>"], "page"],
    );
  });

  for (const [what, method, respond, status, length] of [
    ["HEAD of a whole body", "HEAD", (res) => res.send("hello"), 200, "5"],
    ["HEAD with a declared length", "HEAD", (res) => res.header("content-length", 9).end(), 200, "9"],
    ["HEAD of nothing", "HEAD", (res) => res.end(), 200, undefined],
    ["HEAD of a stream", "HEAD", (res) => res.stream(["a", "b"]), 200, undefined],
    ["204", "GET", (res) => res.status(204).header("content-length", 1).send("a"), 204, undefined],
    ["205", "GET", (res) => res.status(205).send("a"), 205, "0"],
    ["304", "GET", (res) => res.status(304).send("a"), 304, undefined],
  ]) {
    test(`${what} has no content, and a length only where it is true`, async (t) => {
      const response = await answer(t, (_req, res) => respond(res), { method });
      assert.deepEqual([response.status, response.headers["content-length"]], [status, length]);
      assert.deepEqual([response.text, response.logged], ["", []]);
    });
  }

  for (const body of ["ab", "abcd"]) {
    test(`a whole body of ${body.length} bytes that was declared as 3 is a 500`, async (t) => {
      const { status, logged } = await answer(t, (_req, res) => res.header("content-length", 3).send(body));
      assert.deepEqual([status, logged[0].code], [500, "ERR_LENGTH_MISMATCH"]);
    });

    test(`a begun body of ${body.length} bytes that was declared as 3 is aborted`, async (t) => {
      const router = new Router().get("/", (_req, res) => {
        res.header("content-length", 3).write(body[0]);
        res.end(body.slice(1));
      });
      const { send, server } = await start(t, router);
      await assert.rejects(send("/"));
      assert.equal(
        server.log.errors[0].message,
        `Content-Length is 3, but the body has ${body.length} bytes`,
      );
    });
  }

  test("an HttpError becomes its response, as plain text, and is not logged", async (t) => {
    const { status, headers, text, logged } = await answer(t, () => {
      throw new HttpError(429, "<b>Slow down</b>", { headers: { "retry-after": "3" } });
    });
    assert.deepEqual([status, text, headers["retry-after"], logged], [429, "<b>Slow down</b>", "3", []]);
    assert.equal(headers["content-type"], "text/plain; charset=utf-8");
    assert.equal(headers["x-content-type-options"], "nosniff");
  });

  test("any other error is a 500 that leaks nothing and drops what described the body", async (t) => {
    const error = new Error("the password is hunter2");
    const { status, headers, text, logged } = await answer(t, async (_req, res) => {
      res.header("content-encoding", "gzip").header("etag", '"1"').header("x-request-id", "7");
      throw error;
    });
    assert.deepEqual([status, text, logged], [500, "Internal Server Error", [error]]);
    assert.deepEqual([headers["content-encoding"], headers.etag], [undefined, undefined]);
    assert.equal(headers["x-request-id"], "7");
  });

  test("an HttpError with an invalid header is a 500", async (t) => {
    const { status, logged } = await answer(t, () => {
      throw new HttpError(302, "Found", { headers: { location: "/\r\nset-cookie: a=1" } });
    });
    assert.deepEqual([status, logged[0].code], [500, "ERR_INVALID_HEADER"]);
  });

  test("an aborted response fails at the client, and tells the signal and onFinish", async (t) => {
    const finished = deferred();
    const router = new Router().get("/", (req, res) => {
      res.write("partial");
      res.abort();
      res.send("harmless");
      res.onFinish((error) => finished.resolve([error.code, req.signal.aborted, res.write("harmless")]));
    });
    await assert.rejects((await start(t, router)).send("/"));
    assert.deepEqual(await finished, ["ERR_RESPONSE_ABORTED", true, false]);
  });

  test("onHead listeners run once, the last added first, and may change the head", async (t) => {
    const { status, headers } = await answer(t, (_req, res) => {
      res.onHead(() => res.appendHeader("x-order", `outer ${res.statusCode}`));
      res.onHead(() => res.status(203).appendHeader("x-order", "inner"));
      res.write("a");
      res.end("b");
    });
    assert.deepEqual([status, headers["x-order"]], [203, "inner, outer 203"]);
  });

  test("an async onHead listener that rejects is logged, and the response is sent", async (t) => {
    const { text, logged } = await answer(t, (_req, res) =>
      res.onHead(async () => assert.fail("late")).send("ok"),
    );
    assert.deepEqual([text, logged.map(({ message }) => message)], ["ok", ["late"]]);
  });

  test("an onFinish listener that throws is logged, and the others still run", async (t) => {
    const calls = [];
    const { text, logged } = await answer(t, (_req, res) => {
      res.onFinish(() => assert.fail("listener"));
      res.onFinish(async () => assert.fail("async listener"));
      res.onFinish((error) => calls.push(error)).send("ok");
    });
    assert.deepEqual([text, calls], ["ok", [undefined]]);
    assert.deepEqual(
      logged.map(({ message }) => message),
      ["listener", "async listener"],
    );
  });
});

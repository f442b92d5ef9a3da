import assert from "node:assert/strict";
import { test } from "node:test";
import { json, ndjson, Router } from "martlet";
import { deferred } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";

const FORM = "application/x-www-form-urlencoded";
const utf16le = (text) => Buffer.from(text, "utf16le");
const utf16be = (text) => utf16le(text).swap16();
const latin1 = (text) => Buffer.from(text, "latin1");

async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

const readers = new Router()
  .post("/bytes", async (req, res) => res.send(await req.body.bytes()))
  .post("/text", async (req, res) => res.json(await req.body.text()))
  .post("/json", async (req, res) => res.json(await req.body.json()))
  .post("/as-json", async (req, res) => res.json(await req.body.as(json())))
  .post("/form", async (req, res) => res.json([...(await req.body.form())].flat()))
  .post("/ndjson", async (req, res) => res.json(await collect(req.body.asStream(ndjson()))))
  .post("/count", async (req, res) => res.json(Buffer.concat(await collect(req.body)).length));

forEachVersion((start) => {
  async function post(t, path, type, body, options) {
    const { send } = await start(t, readers, options);
    return send(path, { body, headers: type === undefined ? {} : { "content-type": type } });
  }

  for (const [what, path, type, body, expected] of [
    ["text is UTF-8 by default", "/text", undefined, "é✓\ufffd", "é✓\ufffd"],
    ["text may be empty", "/text", "text/plain", "", ""],
    ["text in ISO-8859-1", "/text", "text/plain; charset=ISO-8859-1", latin1("café"), "café"],
    ["text in windows-1252", "/text", 'text/plain; charset="windows-1252"', latin1("\x80"), "€"],
    ["text in UTF-16 with a mark", "/text", "text/plain; charset=UTF-16", utf16be("\ufeffé✓"), "é✓"],
    ["text in unmarked UTF-16LE", "/text", "text/plain; charset=UTF-16", utf16le("a✓"), "a✓"],
    ["text in unmarked UTF-16BE", "/text", "text/plain; charset=UTF-16", utf16be("a✓"), "a✓"],
    ["a byte-order mark outranks the charset", "/text", "text/plain; charset=latin1", "\ufeffé", "é"],
    ["JSON with a UTF-8 mark", "/json", "application/json", '\ufeff{"a":"é"}', { a: "é" }],
    ["JSON in UTF-16", "/json", "application/json", utf16le('\ufeff["é"]'), ["é"]],
    ["json() takes any type", "/json", FORM, "[1]", [1]],
    ["as(json()) takes +json types", "/as-json", "application/merge-patch+json", "null", null],
    ["a form", "/form", FORM, "a=1&a=x+y&b=%C3%A9&c", ["a", "1", "a", "x y", "b", "é", "c", ""]],
    ["a form in ISO-8859-1", "/form", `${FORM}; charset=ISO-8859-1`, "a=%E9", ["a", "é"]],
    ["a form with a UTF-8 mark", "/form", FORM, "\ufeffa=é", ["a", "é"]],
    ["a form in UTF-16", "/form", FORM, utf16le("\ufeffa=é&b=%C3%B6"), ["a", "é", "b", "ö"]],
    ["a form with a file's last line break", "/form", FORM, "a=1%0A\r\n", ["a", "1\n"]],
    ["NDJSON", "/ndjson", "application/x-ndjson", '\ufeff{"a":1}\r\n\nnull\n2', [{ a: 1 }, null, 2]],
  ]) {
    test(`a body is decoded: ${what}`, async (t) => {
      assert.deepEqual(JSON.parse((await post(t, path, type, body)).text), expected);
    });
  }

  for (const [what, path, type, body, status, cause] of [
    ["empty JSON", "/json", "application/json", "", 400, /body is empty/],
    ["malformed JSON", "/json", "application/json", "{a}", 400, /not valid JSON/],
    ["malformed UTF-8", "/text", "text/plain", latin1("café"), 400, /not valid UTF-8; name its charset/],
    ["half a UTF-16 character", "/text", "text/plain; charset=utf-16le", "abc", 400, /not valid UTF-16LE/],
    ["an unknown charset", "/text", "text/plain; charset=klingon", "a", 415, /"klingon"/],
    ["a type that the codec lacks", "/as-json", "text/plain", "1", 415, /"text\/plain".*application\/json/],
    ["a malformed type", "/as-json", "json", "1", 415, /"json" is not supported/],
    ["a multipart form", "/form", "multipart/form-data; boundary=x", "a", 415, /multipart\/form-data/],
    ["a form of too many fields", "/form", FORM, "a&".repeat(100_001), 413, /limit of 100000 fields/],
    ["a malformed NDJSON line", "/ndjson", undefined, "1\n\n{\n", 400, /Line 3 .* not valid JSON/],
  ]) {
    test(`${what} is a ${status} that names the cause`, async (t) => {
      const response = await post(t, path, type, body);
      assert.equal(response.status, status);
      assert.match(response.text, cause);
    });
  }

  test("a JSON key __proto__ is plain data", async (t) => {
    const body = '{"__proto__":{"admin":true}}';
    assert.equal((await post(t, "/json", "application/json", body)).text, body);
    assert.equal({}.admin, undefined);
  });

  test("a body of many megabytes arrives intact", async (t) => {
    const body = Buffer.alloc(5_000_001, "0123456789abc");
    assert.ok((await post(t, "/bytes", undefined, body)).bytes.equals(body));
  });

  for (const [option, path] of [
    ["maxBufferedBodyBytes", "/bytes"],
    ["maxBufferedBodyBytes", "/ndjson"],
    ["maxBodyBytes", "/count"],
  ]) {
    for (const isDeclared of [true, false]) {
      const length = isDeclared ? "declared" : "unknown";
      test(`${option} is exact for ${path} with a body of ${length} length`, async (t) => {
        const { open } = await start(t, readers, { limits: { [option]: 10 } });
        const upload = async (size) => {
          const call = open(path, { method: "POST", headers: isDeclared ? { "content-length": size } : {} });
          call.upload.write("1".repeat(size));
          call.upload.end();
          const { status, stream } = await call.response;
          return `${status} ${(await stream.toArray()).join("")}`;
        };
        assert.match(await upload(10), /^200/);
        assert.match(await upload(11), new RegExp(`^413 .*10 bytes \\(limits.${option}\\)`));
      });
    }
  }

  test("a streamed body is not held to the limit of a buffered one", async (t) => {
    const options = { limits: { maxBufferedBodyBytes: 10 } };
    assert.equal((await post(t, "/count", undefined, Buffer.alloc(100_000), options)).text, "100000");
  });

  test("a body that was read whole can be read again in any form", async (t) => {
    const router = new Router().post("/", async ({ body }, res) => {
      await assert.rejects(body.json(), { status: 400 });
      res.json([await body.text(), (await body.form()).first("a"), String(await collect(body))]);
    });
    const { send } = await start(t, router);
    assert.equal((await send("/", { body: "a=1" })).text, '["a=1","1","a=1"]');
    assert.equal((await send("/", { body: "" })).text, '["",null,""]');
  });

  test("reading a stream twice, or with the wrong kind of codec, says what to do instead", async (t) => {
    const router = new Router().post("/", async ({ body }, res) => {
      await assert.rejects(body.as(ndjson()), /use body\.asStream\(\)/);
      await assert.rejects(collect(body.asStream(json())), /use body\.as\(\)/);
      await collect(body);
      await assert.rejects(body.text(), { code: "ERR_BODY_USED" });
      res.send("ok");
    });
    assert.equal((await (await start(t, router)).send("/", { body: "1" })).text, "ok");
  });

  test("bytes that a stream's decoder leaves at the end are a 400", async (t) => {
    const pairs = {
      mediaTypes: ["*/*"],
      decodeStream: () => (reader) => (reader.available < 2 ? undefined : reader.readAscii(2)),
    };
    const router = new Router().post("/", async (req, res) =>
      res.json(await collect(req.body.asStream(pairs))),
    );
    const { send } = await start(t, router);
    assert.equal((await send("/", { body: "abcd" })).text, '["ab","cd"]');
    assert.equal((await send("/", { body: "abc" })).text, "The request body ends inside an item");
  });

  test("a body can be read after the response", async (t) => {
    const read = deferred();
    const router = new Router().post("/", (req, res) => {
      res.status(202).end();
      read.resolve(req.body.text());
    });
    await (await start(t, router)).send("/", { body: "late" });
    assert.equal(await read, "late");
  });

  test("a receiver gets nothing until it resumes the flow", async (t) => {
    const router = new Router().post("/", (req, res) => {
      const flow = req.body.receive({
        onData: (chunk) => res.write(chunk),
        onEnd: () => res.end(" end"),
        onError: (error) => res.abort(error),
      });
      setImmediate(() => {
        res.write("resumed ");
        flow.resume();
      });
    });
    assert.equal((await (await start(t, router)).send("/", { body: "data" })).text, "resumed data end");
  });

  test("a handler that stops reading can still answer", async (t) => {
    const router = new Router().post("/", async (req, res) => {
      for await (const _ of req.body) break;
      res.status(403).send("enough");
    });
    const call = (await start(t, router)).open("/", { method: "POST" });
    call.upload.write("the start of a long story");
    assert.equal((await call.response).status, 403);
  });

  test("a body that the client abandons fails its reader, and logs no error", async (t) => {
    const [started, failed] = [deferred(), deferred()];
    const router = new Router().post("/", async (req, res) => {
      res.onFinish(() => setImmediate(failed.resolve));
      for await (const _ of req.body) started.resolve();
      assert.fail("The body looked complete");
    });
    const { open, server } = await start(t, router);
    const call = open("/", { method: "POST", headers: { "content-length": 100 } });
    call.upload.write("half");
    await started;
    call.abort();
    await failed;
    assert.deepEqual(server.log.errors, []);
  });

  test("a body that stops coming while it is read is a 408", async (t) => {
    const { open } = await start(t, readers, { timeouts: { stallMs: 50 } });
    const call = open("/text", { method: "POST" });
    call.upload.write("and then");
    const { status, stream } = await call.response;
    assert.equal(status, 408);
    assert.match((await stream.toArray()).join(""), /timeouts\.stallMs/);
  });
});

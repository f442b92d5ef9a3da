import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { form, HttpError, json, ndjson, Router } from "martlet";
import { createHttpClient, defineApi, ResponseError } from "martlet/http-client";
import { delimited, protobuf } from "martlet/protobuf";
import { z } from "zod";
import { EchoRequestSchema } from "../../../examples/gen/demo/echo_pb.js";
import { importCompiled } from "../../support/compile.js";
import { effort } from "../../support/effort.js";
import { deferred, serve } from "../../support/serve.js";
import { callOf, collect, peer } from "./support.js";

const typed =
  (type, body, status = 200) =>
  (_req, res) =>
    res.status(status).header("content-type", type).send(body);
const echo = async (req, res) => typed(req.headers.get("content-type"), await req.body.bytes())(req, res);

test("the types follow from the description, and a schema makes the result", async (t) => {
  const { yearOfBirth } = await importCompiled(new URL("typed.ts", import.meta.url));
  const server = await peer(t, (_req, res) => res.json({ name: "Ada", born: "1815-12-10" }));
  assert.equal(await yearOfBirth(`${server.url}/v1/`), 1815);
  assert.deepEqual(
    [server.seen[0].target, server.seen[0].headers.accept],
    ["/v1/people/1", "application/json"],
  );
});

test("any text arrives as the parameter or the field that it was given for", async (t) => {
  const path = "/café/{id}/end";
  const router = new Router().get(path, (req, res) => res.json([req.params.id, req.query.first("q")]));
  const call = callOf(await serve(t, { router }), { path, response: json() });
  const text = fc
    .string({ unit: fc.constantFrom(..."a./\\?#%2e&=+ é😀"), minLength: 1 })
    .filter((id) => !/^\.\.?$/.test(id));
  const arrives = async (id, q) => assert.deepEqual(await call({ params: { id }, query: { q } }), [id, q]);
  await fc.assert(fc.asyncProperty(text, text, arrives), { seed: 1, numRuns: effort(60) });
});

test("paths, queries and headers are written as servers expect", async (t) => {
  const server = await peer(t);
  const call = callOf(server, { path: "/jobs:run/:n/*rest" }, { headers: { "X-A": "1", "X-B": "1" } });
  const query = { tag: ["a", "b"], none: undefined, nil: null, on: false, at: new Date(0) };
  await call({ params: { n: 7n, rest: "a b/c" }, query, headers: { "x-a": "2", "x-b": undefined } });
  await call({ params: { n: 0, rest: "" }, query: new URLSearchParams("a=1") });
  const [first, second] = server.seen;
  assert.equal(first.target, "/jobs:run/7/a%20b/c?tag=a&tag=b&on=false&at=1970-01-01T00%3A00%3A00.000Z");
  assert.deepEqual(
    [first.headers["x-a"], first.headers["x-b"], second.target],
    ["2", undefined, "/jobs:run/0/?a=1"],
  );
});

test("bodies go both ways in each format", async (t) => {
  const router = new Router().post("/", echo);
  const server = await serve(t, { router });
  const through = (body, response, value) =>
    callOf(server, { method: "post", body, response })({ body: value });
  assert.deepEqual(await through(json(), json(), { a: null }), { a: null });
  assert.equal(await through(z.string(), z.string(), "é"), "é");
  assert.equal(await through("text", "text", "é"), "é");
  assert.deepEqual([...(await through("bytes", "bytes", Uint8Array.of(0, 255)))], [0, 255]);
  assert.deepEqual((await through("form", form(), { a: [1, "b c"] })).all("a"), ["1", "b c"]);
  assert.equal(await (await through("text", "raw", "raw")).text(), "raw");
  assert.equal(await through("text", undefined, "dropped"), undefined);
  const message = protobuf(EchoRequestSchema);
  assert.equal((await through(message, message, { count: 3 })).count, 3);
  assert.equal((await through(message, message, {})).count, 0);
  const messages = delimited(EchoRequestSchema);
  const stream = callOf(server, { method: "POST", bodyStream: messages, responseStream: messages });
  assert.deepEqual(
    (await collect(stream({ body: [{ count: 1 }, {}] }))).map(({ count }) => count),
    [1, 0],
  );
  const lines = callOf(server, { method: "POST", bodyStream: ndjson(), responseStream: ndjson() });
  assert.deepEqual(await collect(lines({ body: [1, null] })), [1, null]);
});

test("a byte-order mark and a charset are honoured, and a schema decides about an empty body", async (t) => {
  const read = async (response, handler) => callOf(await peer(t, handler), { response })();
  assert.deepEqual(await read(json(), typed("application/json", Buffer.from("\ufeff[1]", "utf16le"))), [1]);
  assert.equal(await read("text", typed("text/plain; charset=iso-8859-1", Buffer.of(0xe9))), "é");
  assert.equal(await read(z.string().optional(), (_req, res) => res.status(204).end()), undefined);
});

test("a stream reads the same in whatever pieces it arrives", async () => {
  const pieces = [...Buffer.from('{"a":"é"}\r\n\n2')].map((byte) => Uint8Array.of(byte));
  const fetch = async () => new Response(ReadableStream.from(pieces));
  const call = callOf({ url: "http://127.0.0.1" }, { responseStream: ndjson() }, { fetch });
  const { signal } = new AbortController();
  assert.deepEqual(await collect(call({ signal })), [{ a: "é" }, 2]);
  assert.equal(getEventListeners(signal, "abort").length, 0);
});

for (const way of ["break", "abort", "break with a signal"]) {
  test(`an open stream is left by ${way}, and the server sees that`, async (t) => {
    const gone = deferred();
    const server = await peer(t, (req, res) => {
      req.signal.addEventListener("abort", gone.resolve);
      res.header("content-type", "application/x-ndjson").write("1\n");
    });
    const controller = new AbortController();
    const items = await callOf(server, { responseStream: ndjson() })(
      way === "break" ? {} : { signal: controller.signal },
    );
    assert.equal((await items.next()).value, 1);
    if (way === "abort") controller.abort(new Error("enough"));
    else await items.return();
    await gone;
    if (way === "abort") await assert.rejects(items.next(), /enough/);
  });
}

test("another status is a ResponseError with the body", async (t) => {
  const failure = async (handler) =>
    callOf(await peer(t, handler), { path: "/{id}" })({ params: { id: "secret" } }).catch((error) => error);
  const error = await failure(() =>
    Promise.reject(new HttpError(404, "nobody", { problem: {}, headers: { "x-a": "1" } })),
  );
  assert.ok(error instanceof ResponseError);
  assert.deepEqual(
    [
      error.message,
      error.response.status,
      error.body.detail,
      error.response.headers.get("x-a"),
      error.headers,
    ],
    ["GET /{id} answered 404", 404, "nobody", "1", {}],
  );
  assert.equal((await failure(typed("application/json", "{broken", 500))).body, "{broken");
  assert.equal((await failure(typed("text/plain", "x".repeat(1 << 20), 500))).body.length, 65_536);
});

test("a response that does not fit names the fault, and is no HttpError", async (t) => {
  const cutShort = (_req, res) => {
    res.header("content-type", "application/json").write("[");
    setImmediate(() => res.abort(new Error("cut")));
  };
  const inflating = (_req, res) => res.header("content-encoding", "gzip").send(gzipSync(Buffer.alloc(5000)));
  for (const [endpoint, handler, code, message] of [
    [
      { response: json() },
      typed("text/html", "<p>"),
      "ERR_INVALID_RESPONSE",
      /"text\/html", not application\/json/,
    ],
    [
      { response: json() },
      typed("application/json", "{"),
      "ERR_INVALID_RESPONSE",
      /The response is not valid JSON/,
    ],
    [
      { response: z.object({ a: z.string() }) },
      typed("application/json", "{}"),
      "ERR_INVALID_RESPONSE",
      /response\.a: /,
    ],
    [{ response: "bytes" }, inflating, "ERR_LIMIT", /1000 bytes \(maxResponseBytes\)/],
    [{ response: json() }, cutShort, "ERR_NETWORK", /GET \/ failed/],
    [
      { responseStream: ndjson() },
      typed("application/ndjson", "1\nx\n"),
      "ERR_INVALID_RESPONSE",
      /Line 2 of the response/,
    ],
    [{ responseStream: ndjson() }, typed("application/ndjson", "1".repeat(2000)), "ERR_LIMIT", /an item/],
    [
      { responseStream: { mediaTypes: ["a/b"], decodeStream: () => () => {} } },
      typed("a/b", "1"),
      "ERR_INVALID_RESPONSE",
      /inside an item/,
    ],
  ]) {
    const call = callOf(await peer(t, handler), endpoint, { maxResponseBytes: 1000 });
    await assert.rejects(collect(call()), { name: "MartletError", code, message });
  }
});

test("a call that cannot be written is refused, and nothing is sent", async (t) => {
  const server = await peer(t);
  const [byId, post] = [{ path: "/a/{id}" }, { method: "POST" }];
  for (const [endpoint, call, message] of [
    [byId, {}, /params\.id is missing/],
    [byId, { params: { id: "" } }, /is empty/],
    [byId, { params: { id: ".." } }, /cannot be "\.\."/],
    [byId, { params: { id: "\ud800" } }, /not valid Unicode/],
    [byId, { params: { id: Number.NaN } }, /must be a string/],
    [{ path: "/{id:\\d+}" }, { params: { id: "a" } }, /its pattern/],
    [{ path: "/a/*" }, { params: { "*": "b/../c" } }, /cannot be "\.\."/],
    [{}, { query: { a: {} } }, /query\.a must be/],
    [{}, { query: new Map() }, /object of fields/],
    [{ query: z.object({ a: z.string() }) }, {}, /query\.a: /],
    [{}, { parms: {} }, /"call\.parms" is unknown/],
    [{}, { headers: { key: "sec\nret" } }, /has "key", whose name or value no header may have$/],
    [post, { body: 1 }, /describes no body/],
    [{ ...post, body: json() }, {}, /body is missing/],
    [{ ...post, body: z.string() }, { body: 1 }, /body: /],
    [{ ...post, body: "text" }, { body: 1 }, /must be a string/],
    [{ ...post, body: "bytes" }, { body: "1" }, /Uint8Array/],
    [{ ...post, bodyStream: ndjson() }, { body: "ab" }, /iterable/],
  ])
    await assert.rejects(callOf(server, endpoint)(call), message);
  assert.deepEqual(server.seen, []);
});

test("a wrong description or option names itself", () => {
  const get = { method: "GET", path: "/" };
  for (const [endpoint, message] of [
    [{ path: "/" }, /"a" needs a method and a path/],
    [{ ...get, path: "people" }, /starts with "\/"/],
    [{ ...get, body: json() }, /cannot go with GET/],
    [{ ...get, response: ndjson() }, /"a\.response" must be a codec with decode/],
    [{ ...get, response: json }, /"a\.response"/],
    [{ ...get, response: "text", responseStream: ndjson() }, /cannot go with responseStream/],
  ])
    assert.throws(() => defineApi({ a: endpoint }), message);
  assert.throws(() => defineApi(), /object of endpoints/);
  // biome-ignore lint/suspicious/noThenProperty: this is the mistake under test.
  assert.throws(() => defineApi({ then: get }), /like a promise/);
  for (const baseUrl of [undefined, "localhost:80", "http://a:b@localhost", "http://localhost/?key=1"])
    assert.throws(() => createHttpClient({}, { baseUrl }), /"baseUrl" must be like/);
  assert.throws(() => createHttpClient({}, { baseUrl: "http://localhost", policy: {} }), /"policy"/);
});

test("as a bodyStream, json() sends one array", async (t) => {
  const server = await peer(t);
  const call = callOf(server, { method: "POST", bodyStream: json() });
  for (const body of [[1, 2, 3], []]) await call({ body });
  assert.deepEqual(
    server.seen.map(({ headers, body }) => [headers["content-type"], body]),
    [
      ["application/json", "[1,2,3]"],
      ["application/json", "[]"],
    ],
  );
});

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { gunzipSync, gzipSync } from "node:zlib";
import { createRegistry } from "@bufbuild/protobuf";
import { createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcWebTransport } from "@connectrpc/connect-web";
import { HttpError, Router } from "martlet";
import { compression } from "martlet/compression";
import { Code, defineService, GrpcError, grpc, jsonMarshaller } from "martlet/grpc";
import { metrics } from "martlet/observe";
import { timeout, toFilter } from "martlet/resilience";
import { BodyMessage } from "#internal/grpc/body-message.js";
import { deferred, serve } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";
import { BookSchema, Shelf } from "./gen/shelf_pb.js";
import {
  COLLECT,
  EchoService,
  echo,
  encode,
  framed,
  framesIn,
  payloadOf,
  REPEAT,
  SAY,
  textOf,
} from "./wire.js";

const JSON_TYPE = "application/json";
const STREAM = "application/connect+json";
const FIND = "/shelf.Shelf/Find";
const REMOVE = "/shelf.Shelf/Remove";
const { output: RESPONSE } = EchoService.method.say;

const servicesWith = (handlers, options) =>
  grpc(options)
    .add(EchoService, { ...echo, ...handlers })
    .add(Shelf, { find: (book) => book, remove: (book) => book });
const routerWith = (handlers, options) => new Router().use(servicesWith(handlers, options));
const post = (body, headers) => ({ body, headers: { "content-type": JSON_TYPE, ...headers } });
const stream = (texts, headers) =>
  post(Buffer.concat(texts.map((text) => framed(text))), { "content-type": STREAM, ...headers });
const outcomeOf = ({ status, text }) => [status, JSON.parse(text)];
const itemsOf = ({ bytes }) => framesIn(bytes).map(({ flag, payload }) => [flag, JSON.parse(payload)]);
const hang = (_request, call) => once(call.signal, "abort").then(() => ({}));

forEachVersion((start) => {
  test("a unary call is plain JSON or protobuf, with its trailers among the headers", async (t) => {
    function say(request, call) {
      call.header(
        "x-keys",
        [...call.metadata].map(([key]) => key).filter((key) => /^(x-|con)/.test(key)),
      );
      call.sendHeaders().trailer("cost-bin", Uint8Array.of(1));
      return echo.say(request);
    }
    const { send } = await start(t, routerWith({ say }));
    const own = { "x-a": "1", "connect-protocol-version": "1", "connect-timeout-ms": "9999999999" };
    const { status, headers, text } = await send(SAY, post('{"text":"hi","newer":1}', own));
    assert.deepEqual(
      [status, headers["content-type"], headers["x-keys"], headers["trailer-cost-bin"], text],
      [200, JSON_TYPE, "x-a", "AQ", '{"text":"hi"}'],
    );
    const saved = await send(
      SAY,
      post('\ufeff{"text":"é"}\r\n', { "content-type": "Application/JSON; charset=UTF-8" }),
    );
    assert.equal(saved.text, '{"text":"é"}');
    for (const text of ["hi", ""]) {
      const binary = await send(SAY, post(payloadOf(text), { "content-type": "application/proto" }));
      assert.deepEqual([binary.headers["content-type"], textOf(binary.bytes)], ["application/proto", text]);
    }
  });

  test("an error has its HTTP status, and its code, message and details as JSON", async (t) => {
    function say({ count }) {
      throw new GrpcError(count, "Leer ☺", { metadata: { a: "1" } }).addDetail(RESPONSE, { index: 7 });
    }
    const { send } = await start(t, routerWith({ say }));
    const details = [{ type: "demo.EchoResponse", value: "EAc" }];
    const expected = { 1: [499, "canceled"], 5: [404, "not_found"], 12: [501, "unimplemented"] };
    for (const [count, [status, code]] of Object.entries(expected)) {
      const response = await send(SAY, post(`{"count":${count}}`));
      assert.deepEqual(outcomeOf(response), [status, { code, message: "Leer ☺", details }]);
      assert.equal(response.headers["trailer-a"], "1");
    }
  });

  test("bad input gets a code, and a message that names the cause", async (t) => {
    const { send } = await start(t, routerWith({ say: hang }, { maxMessageBytes: 100 }));
    const gzip = { "content-encoding": "gzip" };
    const cases = [
      [post('{"text":5}'), 400, "invalid_argument", /demo\.EchoRequest\.text/],
      [post('{"text"'), 400, "invalid_argument", /JSON/],
      [post(Buffer.from('{"text":"\xff"}', "latin1")), 400, "invalid_argument", /utf-8/],
      [
        post("\n\x05a", { "content-type": "application/proto" }),
        400,
        "invalid_argument",
        /cannot be decoded/,
      ],
      [post("{}", { "connect-timeout-ms": "1s" }), 400, "invalid_argument", /connect-timeout-ms "1s"/],
      [post("{}", { "connect-protocol-version": "2" }), 400, "invalid_argument", /must be "1"/],
      [post("{}", { "content-encoding": "zstd" }), 501, "unimplemented", /"zstd".*gzip/],
      [post(" ".repeat(101)), 429, "resource_exhausted", /maxMessageBytes/],
      [post(gzipSync(" ".repeat(101)), gzip), 429, "resource_exhausted", /decompressed/],
      [post("{}", { "connect-timeout-ms": "1" }), 504, "deadline_exceeded", /deadline/],
    ];
    for (const [request, status, code, pattern] of cases) {
      const [actual, error] = outcomeOf(await send(SAY, request));
      assert.deepEqual([actual, error.code], [status, code]);
      assert.match(error.message, pattern);
    }
  });

  test("a message that is declared too large is refused before it is sent", async (t) => {
    const { open } = await start(t, routerWith({}, { maxMessageBytes: 100 }));
    const headers = { "content-type": JSON_TYPE, "content-length": 101 };
    const { upload, response } = open(SAY, { method: "POST", headers });
    upload.write("{");
    const { status, stream } = await response;
    assert.equal(status, 429);
    assert.match(String(await stream.toArray()), /101 bytes.*maxMessageBytes/);
  });

  test("a stream ends with a frame that holds its error and its trailers", async (t) => {
    function* repeat({ text }, call) {
      call.trailer("__proto__", ["a", "b"]);
      yield { text };
      throw new GrpcError(Code.ABORTED, "Enough");
    }
    const { send } = await start(t, routerWith({ repeat }));
    const failed = await send(REPEAT, stream(['{"text":"a"}']));
    const end = { error: { code: "aborted", message: "Enough" }, metadata: { ["__proto__"]: ["a", "b"] } };
    assert.deepEqual([failed.status, failed.headers["content-type"]], [200, STREAM]);
    assert.deepEqual(itemsOf(failed), [
      [0, { text: "a" }],
      [2, end],
    ]);
    const collected = await send(COLLECT, stream(['{"text":"a"}', '{"text":"b"}']));
    assert.deepEqual(itemsOf(collected), [
      [0, { text: "a b" }],
      [2, {}],
    ]);
    const early = await send(COLLECT, post(framed("{}", 2), { "content-type": STREAM }));
    assert.equal(itemsOf(early)[0][1].error.code, "internal");
  });

  test("messages are compressed as the client accepts, and only once behind the compression filter", async (t) => {
    const long = JSON.stringify({ text: "a".repeat(2000), count: 1 });
    const plain = new Router();
    for (const router of [plain, new Router().filter(compression())]) {
      const { send } = await start(t, router.use(servicesWith({}, { compression: true })));
      const headers = { "content-encoding": "gzip", "accept-encoding": "x-other, gzip" };
      const large = await send(SAY, post(gzipSync(long), headers));
      assert.deepEqual([large.headers["content-encoding"], gunzipSync(large.bytes).length], ["gzip", 2011]);
      const empty = await send(SAY, post("", { ...headers, "content-type": "application/proto" }));
      assert.deepEqual([empty.status, empty.headers["content-encoding"], empty.text], [200, undefined, ""]);
      const own = { "content-type": STREAM, "connect-content-encoding": "gzip" };
      const streamed = await send(REPEAT, post(framed(gzipSync(long), 1), own));
      assert.equal(streamed.headers["connect-content-encoding"], "gzip");
      assert.deepEqual(
        framesIn(streamed.bytes).map(({ flag }) => flag),
        [1, 2],
      );
    }
  });

  test("large messages, plain and compressed, take turns in a small memory budget", async (t) => {
    const { send } = await start(t, routerWith(), { capacity: { maxBufferedBytes: 2 ** 21 } });
    const body = JSON.stringify({ text: "a".repeat(200_000) });
    const requests = [post(body), post(gzipSync(body), { "content-encoding": "gzip" })];
    const responses = await Promise.all([...requests, ...requests].map((request) => send(SAY, request)));
    for (const { text } of responses) assert.equal(text, body);
  });

  test("a GET has its message in the query", async (t) => {
    const { send } = await start(t, routerWith());
    const json = await send(`${FIND}?message=%7B%22title%22:%22a+b%2B%22%7D&encoding=json&other=1`);
    assert.deepEqual([json.text, json.headers["x-content-type-options"]], ['{"title":"a b+"}', "nosniff"]);
    const book = Buffer.from(encode(BookSchema, { title: "ÿÿÿ" }));
    const packed = `message=${gzipSync(book).toString("base64url")}&compression=gzip`;
    assert.deepEqual((await send(`${FIND}?connect=v1&base64=1&encoding=proto&${packed}`)).bytes, book);
    const cases = { "": /missing/, "&message=*&base64=1": /base64/, "&message={}&connect=v2": /"v1"/ };
    for (const [query, pattern] of Object.entries(cases)) {
      const [status, { message }] = outcomeOf(await send(`${FIND}?encoding=json${query}`));
      assert.equal(status, 400);
      assert.match(message, pattern);
    }
    const withBody = { method: "GET", body: "{}", headers: { "content-length": 2 } };
    assert.match((await send(`${FIND}?encoding=json&message={}`, withBody)).text, /cannot have a body/);
    assert.equal((await send(`${FIND}?encoding=xml&message=`)).status, 415);
  });

  test("nothing that a page of another origin can send unasked reaches a method with side effects", async (t) => {
    const remove = t.mock.fn((book) => book);
    const { send } = await start(t, new Router().use(grpc().add(Shelf, { remove })));
    const get = await send(`${REMOVE}?encoding=json&message={}`);
    assert.deepEqual([get.status, get.headers.allow.includes("GET")], [405, false]);
    const types = [
      "text/plain",
      "text/plain;application/json",
      "application/x-www-form-urlencoded",
      "multipart/form-data",
    ];
    for (const headers of [{}, ...types.map((type) => ({ "content-type": type }))]) {
      assert.equal((await send(`${REMOVE}?encoding=json&message={}`, { body: "{}", headers })).status, 415);
    }
    assert.equal(remove.mock.callCount(), 0);
  });

  test("a filter's refusal reaches each dialect in its own form", async (t) => {
    const router = new Router()
      .filter((req, _res, next) => {
        if (!req.headers.has("x-refuse")) return next();
        throw new HttpError(Number(req.headers.get("x-refuse")), "No", { headers: { "retry-after": "1" } });
      })
      .filter(toFilter(timeout(1)))
      .use(servicesWith({ say: hang, collect: hang }));
    const { send } = await start(t, router);
    const cases = [
      [401, "unauthenticated", 16],
      [403, "permission_denied", 7],
      [429, "resource_exhausted", 8],
      [503, "unavailable", 14],
      [504, "deadline_exceeded", 4],
    ];
    for (const [status, code, number] of cases) {
      const headers = status === 504 ? {} : { "x-refuse": status };
      const retryAfter = status === 504 ? undefined : "1";
      const unary = await send(SAY, post("{}", headers));
      assert.deepEqual(
        [unary.status, JSON.parse(unary.text).code, unary.headers["retry-after"]],
        [status, code, retryAfter],
      );
      const streamed = await send(COLLECT, stream([], headers));
      const [[flag, { error, metadata }]] = itemsOf(streamed);
      assert.deepEqual(
        [streamed.status, flag, error.code, metadata?.["retry-after"][0]],
        [200, 2, code, retryAfter],
      );
      const web = await send(COLLECT, post("", { ...headers, "content-type": "application/grpc-web+json" }));
      assert.match(web.text, new RegExp(`grpc-status: ${number}\r\n`));
      const native = await send(COLLECT, post("", { ...headers, "content-type": "application/grpc" }));
      assert.equal(native.headers["grpc-status"], String(number));
    }
    const query = await send(`${FIND}?encoding=json&message={}`, { headers: { "x-refuse": 401 } });
    assert.deepEqual(outcomeOf(query), [401, { code: "unauthenticated", message: "No" }]);
  });

  test("an unknown method is unimplemented, and the application keeps its own 404s", async (t) => {
    const { send } = await start(
      t,
      routerWith().error(HttpError, (_error, _req, res) => res.send("own")),
    );
    const [status, error] = outcomeOf(await send("/a/b", post("{}", { "connect-protocol-version": "1" })));
    assert.deepEqual([status, error.code], [404, "unimplemented"]);
    assert.equal(itemsOf(await send("/a/b", stream([])))[0][1].error.code, "unimplemented");
    assert.equal((await send("/a/b", post("{}"))).text, "own");
  });

  test("the type of the other kind of call is a 415, and so is Connect when it is off", async (t) => {
    const { send } = await start(t, routerWith());
    assert.match((await send(REPEAT, post("{}"))).text, /application\/connect\+json/);
    assert.equal((await send(SAY, stream(["{}"]))).status, 415);
    const off = await start(t, routerWith({}, { connect: false }));
    assert.equal((await off.send(SAY, post("{}"))).status, 415);
    assert.equal((await off.send(`${FIND}?encoding=json&message={}`)).status, 405);
  });
});

async function call(t, router, path, body, type = JSON_TYPE) {
  const { url } = await serve(t, { router });
  const response = await fetch(url + path, { method: "POST", body, headers: { "content-type": type } });
  return { url, status: response.status, text: await response.text() };
}

test("JSON is protobuf's canonical mapping, and an Any may hold imported and registered types", async (t) => {
  const withExtra = (type, fields) =>
    JSON.stringify({
      pageCount: "5",
      loan: "3s",
      extra: { ...fields, "@type": `type.googleapis.com/${type}` },
    });
  const imported = withExtra("google.protobuf.Duration", { value: "1s" });
  const foreign = withExtra("demo.EchoResponse", { text: "a" });
  const registered = routerWith({}, { registry: createRegistry(RESPONSE) });
  assert.deepEqual(JSON.parse((await call(t, routerWith(), FIND, imported)).text), JSON.parse(imported));
  assert.deepEqual(JSON.parse((await call(t, registered, FIND, foreign)).text), JSON.parse(foreign));
  assert.match((await call(t, routerWith(), FIND, foreign)).text, /invalid_argument.*demo\.EchoResponse/);
});

test("a service with its own marshallers takes the subtype that it declares", async (t) => {
  const negate = { kind: "unary", request: jsonMarshaller(), response: jsonMarshaller() };
  const service = defineService({ name: "Sums", contentSubtype: "json", methods: { negate } });
  const router = new Router().use("/api", grpc().add(service, { negate: (value) => -value }));
  assert.equal((await call(t, router, "/api/Sums/negate", "3")).text, "-3");
  assert.equal((await call(t, router, "/api/Sums/negate", "3", "application/proto")).status, 415);
});

test("a bare message is the same wherever its body is cut", () => {
  const body = Buffer.from("\0\0\0\0\x01abc");
  for (let at = 0; at <= body.length; at++) {
    const deframer = new BodyMessage(body.length, undefined);
    for (const chunk of [body.subarray(0, at), body.subarray(at)]) {
      deframer.push(chunk);
      assert.equal(deframer.next(), undefined);
    }
    deframer.end();
    assert.deepEqual(Buffer.from(deframer.next()), body);
  }
});

test("metrics count Connect calls as gRPC's", async (t) => {
  const router = new Router();
  const { url } = await serve(t, { router: router.use(servicesWith()), features: [metrics()] });
  await (await fetch(url + SAY, { method: "POST", ...post("[") })).text();
  await (await fetch(`${url}${FIND}?encoding=json&message={}`)).text();
  const text = await (await fetch(`${url}/metrics`)).text();
  assert.match(text, /grpc_server_handled_total\{.*grpc_method="Say".*grpc_code="InvalidArgument"\} 1/);
  assert.match(text, /grpc_server_handled_total\{.*grpc_method="Find".*grpc_code="OK"\} 1/);
});

const transports = {
  "Connect with JSON": (baseUrl) => createConnectTransport({ baseUrl, useHttpGet: true }),
  "Connect with protobuf": (baseUrl) =>
    createConnectTransport({ baseUrl, useHttpGet: true, useBinaryFormat: true }),
  "gRPC-Web with JSON": (baseUrl) => createGrpcWebTransport({ baseUrl, useBinaryFormat: false }),
};

for (const [name, transportTo] of Object.entries(transports)) {
  test(`connect-web speaks ${name}: calls, errors with details, a stream and its cancellation`, async (t) => {
    const reason = deferred();
    const router = routerWith({
      say() {
        throw new GrpcError(Code.NOT_FOUND, "☺", { metadata: { a: "1" } }).addDetail(RESPONSE, { index: 7 });
      },
      async *repeat(_request, call) {
        const aborted = once(call.signal, "abort");
        yield { text: "first" };
        await aborted;
        reason.resolve(call.signal.reason);
      },
    });
    const transport = transportTo((await serve(t, { router })).url);
    assert.equal((await createClient(Shelf, transport).find({ title: "a&b ☺" })).title, "a&b ☺");
    const client = createClient(EchoService, transport);
    const error = await client.say({}, { timeoutMs: 60_000 }).catch((thrown) => thrown);
    assert.deepEqual(
      [error.code, error.rawMessage, error.metadata.get("a"), error.findDetails(RESPONSE)[0].index],
      [Code.NOT_FOUND, "☺", "1", 7],
    );
    const controller = new AbortController();
    const responses = client.repeat({}, { signal: controller.signal })[Symbol.asyncIterator]();
    assert.equal((await responses.next()).value.text, "first");
    controller.abort();
    assert.equal((await reason).code, Code.CANCELLED);
  });
}

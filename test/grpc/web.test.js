import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { createClient } from "@connectrpc/connect";
import { createGrpcWebTransport } from "@connectrpc/connect-web";
import fc from "fast-check";
import { HttpError, Router } from "martlet";
import { Code, GrpcError, grpc } from "martlet/grpc";
import { Base64Decoder } from "#internal/grpc/server/dialects/grpc-web.js";
import { deferred, serve } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";
import { CHAT, EchoService, echo, framesIn, REPEAT, request, SAY, textOf } from "./wire.js";

const BINARY = "application/grpc-web+proto";
const TEXT = "application/grpc-web-text";

const routerWith = (handlers, options) =>
  new Router()
    .filter((req, _res, next) =>
      req.headers.has("x-deny") ? Promise.reject(new HttpError(401, "Who?")) : next(),
    )
    .use(grpc(options).add(EchoService, { ...echo, ...handlers }));

const fromBase64 = (text) => Buffer.concat(text.match(/.{4}/g).map((group) => Buffer.from(group, "base64")));

/** Each message's text, and last the trailer block. */
function contentOf({ headers, bytes, text }) {
  const frames = framesIn(headers["content-type"].startsWith(TEXT) ? fromBase64(text) : bytes);
  return frames.map(({ flag, payload }) => (flag === 0x80 ? String(payload) : textOf(payload)));
}

forEachVersion((start) => {
  for (const type of [BINARY, TEXT]) {
    const post = (body, headers) => ({
      body: type === TEXT ? body.toString("base64") : body,
      headers: { "content-type": type, ...headers },
    });

    test(`${type} carries messages, and then the trailers in the body`, async (t) => {
      const say = (message, call) =>
        call.header("x-h", "1").trailer("t-bin", Uint8Array.of(1)) && echo.say(message);
      const { send } = await start(t, routerWith({ say }));
      const response = await send(SAY, post(request("hi")));
      assert.deepEqual(
        [response.headers["content-type"], response.headers["x-h"], response.trailers],
        [type, "1", {}],
      );
      assert.deepEqual(contentOf(response), ["hi", "grpc-status: 0\r\nt-bin: AQ\r\n"]);
      assert.deepEqual(contentOf(await send(REPEAT, post(request("a", 2)))), [
        "a",
        "a",
        "grpc-status: 0\r\n",
      ]);
    });

    test(`${type} carries the status of a filter, of an unknown method and of bad input`, async (t) => {
      const { send } = await start(t, routerWith());
      const denied = await send(SAY, post(request(""), { "x-deny": "1" }));
      assert.deepEqual(
        [denied.status, contentOf(denied)],
        [200, ["grpc-status: 16\r\ngrpc-message: Who?\r\n"]],
      );
      assert.match(contentOf(await send("/a/b", post(request(""))))[0], /^grpc-status: 12\r\n/);
      assert.match(contentOf(await send(SAY, post(Buffer.of(0))))[0], /^grpc-status: 13\r\n/);
    });
  }

  test("a text body may be padded after each message, but must be base64", async (t) => {
    const { send } = await start(t, routerWith());
    const headers = { "content-type": TEXT };
    const body = `${request("a").toString("base64")}${request("bcd").toString("base64")}\r\n`;
    assert.deepEqual(contentOf(await send(CHAT, { headers, body })).slice(0, 2), ["a", "bcd"]);
    for (const bad of ["AAA*AAA=", "AAAAAAA", "A=AAAAA=", "===="]) {
      assert.match(
        contentOf(await send(SAY, { headers, body: bad }))[0],
        /^grpc-status: 13.*not padded base64/s,
      );
    }
  });

  test("Accept asks for a text response to a binary request", async (t) => {
    const { send } = await start(t, routerWith());
    const response = await send(SAY, {
      headers: { "content-type": BINARY, accept: TEXT },
      body: request("a"),
    });
    assert.deepEqual([response.headers["content-type"], contentOf(response)[0]], [`${TEXT}+proto`, "a"]);
  });

  test("with web off, gRPC-Web is a 415 and gRPC is served", async (t) => {
    const { send } = await start(t, routerWith({}, { web: false }));
    assert.equal((await send(SAY, { headers: { "content-type": BINARY }, body: request("") })).status, 415);
    const { trailers } = await send(SAY, {
      headers: { "content-type": "application/grpc" },
      body: request(""),
    });
    assert.equal(trailers["grpc-status"], "0");
  });
});

test("base64 is decoded the same wherever it is padded and cut", () => {
  const property = fc.property(fc.array(fc.uint8Array()), fc.integer({ min: 1, max: 9 }), (runs, step) => {
    const text = Buffer.from(runs.map((run) => Buffer.from(run).toString("base64")).join(""));
    const decoder = new Base64Decoder();
    const decoded = [];
    for (let at = 0; at < text.length; at += step) decoded.push(decoder.decode(text.subarray(at, at + step)));
    decoder.end();
    assert.deepEqual(Buffer.concat(decoded), Buffer.concat(runs));
  });
  fc.assert(property, { seed: 6 });
});

async function connectClient(t, handlers) {
  const { url } = await serve(t, { router: routerWith(handlers) });
  return createClient(EchoService, createGrpcWebTransport({ baseUrl: url }));
}

test("Connect's client makes unary calls, and reads errors with their details", async (t) => {
  const schema = EchoService.method.say.output;
  const client = await connectClient(t, {
    say({ text }) {
      if (text !== "") return { text };
      throw new GrpcError(Code.INVALID_ARGUMENT, "Leer ☺", { metadata: { "x-a": "1" } }).addDetail(schema, {
        index: 7,
      });
    },
  });
  assert.equal((await client.say({ text: "hi" }, { timeoutMs: 60_000 })).text, "hi");
  const error = await client.say({}).catch((thrown) => thrown);
  assert.deepEqual(
    [error.code, error.rawMessage, error.metadata.get("x-a")],
    [Code.INVALID_ARGUMENT, "Leer ☺", "1"],
  );
  assert.equal(error.findDetails(schema)[0].index, 7);
});

test("Connect's client gets each message of a stream as it is sent, and cancels", async (t) => {
  const reason = deferred();
  const client = await connectClient(t, {
    async *repeat(_request, call) {
      const aborted = once(call.signal, "abort");
      yield { text: "first" };
      await aborted;
      reason.resolve(call.signal.reason);
    },
  });
  const controller = new AbortController();
  const responses = client.repeat({}, { signal: controller.signal })[Symbol.asyncIterator]();
  assert.equal((await responses.next()).value.text, "first");
  controller.abort();
  assert.equal((await reason).code, Code.CANCELLED);
});

import assert from "node:assert/strict";
import { AsyncLocalStorage, createHook } from "node:async_hooks";
import { EventEmitter, on, once } from "node:events";
import { test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { gunzipSync, inflateSync } from "node:zlib";
import { fromBinary } from "@bufbuild/protobuf";
import { StringValueSchema } from "@bufbuild/protobuf/wkt";
import { Router } from "martlet";
import { Code, GrpcError, grpc } from "martlet/grpc";
import { StatusSchema } from "#internal/grpc/gen/google/rpc/status_pb.js";
import { collectGarbage } from "../support/memory.js";
import { deferred } from "../support/serve.js";
import { CHAT, COLLECT, EchoService, echo, REPEAT, request, SAY, start, startEcho, textOf } from "./wire.js";

test("a unary call is answered with headers, one message and trailers", async (t) => {
  const { call } = await startEcho(t);
  const { headers, texts, code, isTrailersOnly } = await call(SAY, request("hi"));
  assert.deepEqual(
    [headers[":status"], headers["content-type"], headers["content-length"]],
    [200, "application/grpc", undefined],
  );
  assert.deepEqual([texts, code, isTrailersOnly], [["hi"], Code.OK, false]);
});

test("a sync unary handler is reached and answered without a promise", async (t) => {
  let promises = 0;
  const hook = createHook({ init: (_id, type) => void (type === "PROMISE" && promises++) });
  const router = new Router().use(grpc().add(EchoService, echo));
  const handle = router.handle.bind(router);
  const finished = deferred();
  router.handle = (exchange) => {
    // The body is handed over here, so that the client's promises are not counted.
    hook.enable();
    handle(exchange);
    exchange.pushBody(request("hi"));
    exchange.endBody();
    hook.disable();
    finished.resolve(exchange.isFinished);
  };
  const { open } = await start(t, router);
  assert.deepEqual((await open(SAY).result).texts, ["hi"]);
  assert.deepEqual([await finished, promises], [true, 0]);
});

test("streams carry any number of messages in either direction", async (t) => {
  const { call } = await startEcho(t);
  assert.equal((await call(REPEAT, request("a", 3000))).texts.join(""), "a".repeat(3000));
  assert.deepEqual((await call(COLLECT, Buffer.concat([request("a"), request("b")]))).texts, ["a b"]);
  assert.deepEqual((await call(COLLECT)).texts, [""]);
  const empty = await call(CHAT);
  assert.deepEqual([empty.texts, empty.code, empty.isTrailersOnly], [[], Code.OK, false]);
});

test("a bidirectional call answers each message before the next is sent", async (t) => {
  const chat = (await startEcho(t)).open(CHAT);
  for (const count of [1, 2, 3]) {
    chat.stream.write(request(`m${count}`));
    await chat.received(count);
  }
  chat.stream.end();
  assert.deepEqual((await chat.result).texts, ["m1", "m2", "m3"]);
});

test("handlers may be methods of a class, and a stream may be an array", async (t) => {
  class Echo {
    #prefix = ">";
    say = async ({ text }) => ({ text: this.decorate(text) });
    repeat({ text }) {
      return [{ text: this.decorate(text) }];
    }
    decorate(text) {
      return this.#prefix + text;
    }
  }
  const { call } = await start(t, grpc().add(EchoService, new Echo()));
  for (const path of [SAY, REPEAT]) assert.deepEqual((await call(path, request("a"))).texts, [">a"]);
  assert.equal((await call(CHAT)).code, Code.UNIMPLEMENTED);
});

test("metadata reaches the handler, and headers and trailers the client", async (t) => {
  let seen;
  const { call } = await startEcho(t, {
    say(_request, call) {
      seen = [...call.metadata];
      call.header("X-One", "old").header("x-one", "1").header("x-list", ["a", "b"]);
      call.trailer("t-bin", Uint8Array.of(0)).trailer("t-bin", Uint8Array.of(255));
      return {};
    },
  });
  const { headers, trailers } = await call(SAY, request(""), {
    "x-a": ["1", "2"],
    "k-bin": "AQ==,Ag",
    odd: "\xe9",
  });
  assert.deepEqual(seen, [
    ["x-a", "1"],
    ["x-a", "2"],
    ["k-bin", Uint8Array.of(1)],
    ["k-bin", Uint8Array.of(2)],
  ]);
  assert.deepEqual([headers["x-one"], headers["x-list"], trailers["t-bin"]], ["1", "a, b", "/w"]);
});

test("sendHeaders sends the headers before any message", async (t) => {
  const { open } = await startEcho(t, {
    chat(requests, call) {
      call.header("x-ready", "yes").sendHeaders();
      return echo.chat(requests);
    },
  });
  assert.equal((await open(CHAT).head)["x-ready"], "yes");
});

test("an error's code, message, details and metadata reach the client", async (t) => {
  const { call, server } = await startEcho(t, {
    async *repeat(_request, call) {
      call.trailer("x-call", "1");
      yield { text: "first" };
      const error = new GrpcError(Code.NOT_FOUND, "Kein Glück\r\n100%", { metadata: { "x-error": "2" } });
      throw error.addDetail(StringValueSchema, { value: "why" });
    },
  });
  const { texts, code, message, trailers } = await call(REPEAT, request(""));
  assert.deepEqual([texts, code, message], [["first"], Code.NOT_FOUND, "Kein Glück\r\n100%"]);
  assert.deepEqual([trailers["x-call"], trailers["x-error"]], ["1", "2"]);
  const status = fromBinary(StatusSchema, Buffer.from(trailers["grpc-status-details-bin"], "base64"));
  assert.deepEqual([status.code, status.message], [code, message]);
  assert.equal(status.details[0].typeUrl, "type.googleapis.com/google.protobuf.StringValue");
  assert.equal(fromBinary(StringValueSchema, status.details[0].value).value, "why");
  assert.deepEqual(server.log.errors, []);
});

test("an unexpected failure is UNKNOWN, logged once and not leaked", async (t) => {
  const failures = [
    [SAY, { say: () => assert.fail("secret") }, /secret/],
    [SAY, { say: () => Promise.reject("secret") }, /secret/],
    [SAY, { say() {} }, /must return a message/],
    [SAY, { say: () => ({ index: "secret" }) }, /index/],
    [SAY, { say: (_, call) => call.header("x", "secret\r\n") }, /printable ASCII/],
    [SAY, { say: () => "secret" }, /Expected a demo.EchoResponse.*not string/],
    [SAY, { say: () => [{ text: "secret" }] }, /not Array/],
    [SAY, { async *say() {} }, /not AsyncGenerator/],
    [REPEAT, { repeat: () => [Promise.resolve({})] }, /not Promise/],
    [REPEAT, { repeat: () => ({ text: "secret" }) }, /must be a generator/],
    [REPEAT, { repeat: () => [{}, { index: "secret" }] }, /index/],
  ];
  for (const [path, handlers, logged] of failures) {
    const { call, server } = await startEcho(t, handlers);
    const { code, message } = await call(path, request(""));
    assert.deepEqual([code, message], [Code.UNKNOWN, "The call failed on the server"]);
    assert.equal(server.log.errors.length, 1);
    assert.match(String(server.log.errors[0]), logged);
  }
});

test("the deadline is what grpc-timeout says, and the signal stays quiet after a normal end", async (t) => {
  const calls = [];
  const { call } = await startEcho(t, {
    say: (_, call) => ({ index: calls.push([call.deadline, call.signal]) }),
  });
  const before = Date.now();
  for (const headers of [{ "grpc-timeout": "2M" }, { "grpc-timeout": "99999999H" }, {}]) {
    assert.equal((await call(SAY, request(""), headers)).code, Code.OK);
  }
  assert.ok(calls[0][0] >= before + 120_000 && calls[0][0] <= Date.now() + 120_000);
  assert.equal(calls[2][0], undefined);
  assert.ok(calls.every(([, signal]) => !signal.aborted));
});

test("a call that has ended is not kept until its deadline", async (t) => {
  const calls = [];
  const { call } = await startEcho(t, { say: (_, call) => ({ index: calls.push(new WeakRef(call)) }) });
  // Something may still point at the latest call, so another follows the one that is watched.
  for (let i = 0; i < 2; i++)
    assert.equal((await call(SAY, request(""), { "grpc-timeout": "1H" })).code, Code.OK);
  await collectGarbage();
  assert.ok(calls[0].deref() === undefined, "The call is still alive");
});

test("a deadline passes while the request is awaited, or has passed already", async (t) => {
  const { open, call } = await startEcho(t, { say: () => assert.fail("the handler ran") });
  assert.equal((await open(SAY, { "grpc-timeout": "1u" }).result).code, Code.DEADLINE_EXCEEDED);
  assert.equal((await call(SAY, request(""), { "grpc-timeout": "0n" })).code, Code.DEADLINE_EXCEEDED);
});

test("a handler that obeys its signal is not logged as failing, and late headers are harmless", async (t) => {
  const [started, done] = [deferred(), deferred()];
  const { open, call, server } = await startEcho(t, {
    async repeat(_request, call) {
      started.resolve();
      await delay(1e6, undefined, { signal: call.signal }).finally(() =>
        done.resolve(call.header("a", "b").code),
      );
    },
  });
  const { stream, cancel } = open(REPEAT);
  stream.end(request(""));
  await started;
  cancel();
  assert.equal(await done, Code.CANCELLED);
  await call(SAY, request(""));
  assert.deepEqual(server.log.errors, []);
});

test("cancelling rejects a read of the request stream, so that it never looks complete", async (t) => {
  const outcome = deferred();
  const { open } = await startEcho(t, {
    collect(requests, call) {
      call.sendHeaders();
      return echo.collect(requests).then(outcome.resolve, outcome.reject);
    },
  });
  const { head, cancel } = open(COLLECT);
  await head;
  cancel();
  await assert.rejects(outcome, { name: "GrpcError", code: Code.CANCELLED });
});

test("cancelling closes a source that is waiting for its next message", async (t) => {
  const events = new EventEmitter();
  const { open } = await startEcho(t, { repeat: (_, call) => call.sendHeaders() && on(events, "news") });
  const { stream, head, cancel } = open(REPEAT);
  stream.end(request(""));
  await head;
  assert.equal(events.listenerCount("news"), 1);
  const removed = new Promise((resolve) => events.on("removeListener", resolve));
  cancel();
  await removed;
  assert.equal(events.listenerCount("news"), 0);
});

test("a client that does not read holds the generator back", async (t) => {
  let yielded = 0;
  const { open, call } = await startEcho(t, {
    *repeat() {
      for (; yielded < 2000; yielded++) yield { text: "x".repeat(10_000) };
    },
  });
  const { stream, head, result } = open(REPEAT);
  stream.pause().end(request(""));
  await head;
  for (let i = 0; i < 20; i++) await call(SAY, request(""));
  assert.ok(yielded < 100, `${yielded} messages were taken`);
  stream.resume();
  assert.equal((await result).frames.length, 2000);
});

test("a handler that does not read holds the client back", async (t) => {
  const go = deferred();
  const { open, call } = await startEcho(t, {
    async collect(requests) {
      let index = 0;
      for await (const _ of requests) await go.then(() => index++);
      return { text: String(index) };
    },
  });
  const { stream, result } = open(COLLECT);
  let sent = 0;
  const sending = (async () => {
    for (; sent < 200; sent++) if (!stream.write(request("x".repeat(100_000)))) await once(stream, "drain");
    stream.end();
  })();
  for (let i = 0; i < 200; i++) await call(SAY, request(""));
  assert.ok(sent < 100, `${sent} messages were sent`);
  go.resolve();
  await sending;
  assert.deepEqual((await result).texts, ["200"]);
});

test("a stream may rest between messages for longer than stallMs, but not inside one", async (t) => {
  const { open } = await start(t, grpc().add(EchoService, echo), { timeouts: { stallMs: 300 } });
  const [resting, stalled] = [open(CHAT), open(CHAT)];
  resting.stream.write(request("a"));
  await resting.received(1);
  stalled.stream.write(request("a").subarray(0, 6));
  assert.equal((await stalled.head)[":status"], 408);
  resting.stream.end(request("b"));
  assert.deepEqual((await resting.result).texts, ["a", "b"]);
});

test("a handler runs in the async context of the filters", async (t) => {
  const storage = new AsyncLocalStorage();
  t.after(() => storage.disable());
  const services = grpc().add(EchoService, { say: () => ({ text: storage.getStore() }) });
  const { call } = await start(
    t,
    new Router().filter((_req, _res, next) => storage.run("trace", next)).use(services),
  );
  assert.deepEqual((await call(SAY, request(""))).texts, ["trace"]);
});

test("with compression on, large messages are compressed in a way that the client accepts", async (t) => {
  const { call } = await startEcho(t, {}, { compression: true });
  const text = "x".repeat(2000);
  const body = Buffer.concat([request("small"), request(text)]);
  for (const [accepted, name, expand] of [
    ["identity, deflate, gzip", "gzip", gunzipSync],
    ["deflate", "deflate", inflateSync],
  ]) {
    const { headers, frames } = await call(CHAT, body, { "grpc-accept-encoding": accepted });
    assert.deepEqual([headers["grpc-encoding"], frames[0].flag, frames[1].flag], [name, 0, 1]);
    assert.equal(textOf(expand(frames[1].payload)), text);
  }
  const plain = await call(CHAT, body);
  assert.deepEqual([plain.headers["grpc-encoding"], plain.texts], [undefined, ["small", text]]);
});

test("a response over maxSendMessageBytes is RESOURCE_EXHAUSTED", async (t) => {
  const { call } = await startEcho(t, {}, { maxSendMessageBytes: 10 });
  const { texts, code, message } = await call(
    CHAT,
    Buffer.concat([request("12345678"), request("123456789")]),
  );
  assert.deepEqual([texts, code], [["12345678"], Code.RESOURCE_EXHAUSTED]);
  assert.match(message, /11 bytes .* 10 bytes \(maxSendMessageBytes\)/);
});

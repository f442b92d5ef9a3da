// Ordinary traffic that gRPC servers are known to get wrong.
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { deflateSync, gzipSync } from "node:zlib";
import { Code, GrpcError } from "martlet/grpc";
import { deferred } from "../support/serve.js";
import { CHAT, COLLECT, framed, payloadOf, REPEAT, request, SAY, startEcho } from "./wire.js";

const refuse = () => {
  throw new GrpcError(Code.PERMISSION_DENIED, "No");
};

test("a failure before any message is one HEADERS frame that ends the stream", async (t) => {
  const { call } = await startEcho(t, {
    say: (_request, call) => refuse(call.header("x-a", "1").trailer("x-b", "2")),
    collect: async () => refuse(),
    async *repeat() {
      yield refuse();
    },
    chat: refuse,
  });
  for (const path of [SAY, REPEAT, COLLECT, CHAT]) {
    const { isTrailersOnly, headers, code, message } = await call(path, request(""));
    assert.deepEqual(
      [isTrailersOnly, headers[":status"], headers["content-type"]],
      [true, 200, "application/grpc"],
    );
    assert.deepEqual([code, message], [Code.PERMISSION_DENIED, "No"]);
    if (path === SAY) assert.deepEqual([headers["x-a"], headers["x-b"]], ["1", "2"]);
  }
});

test("messages are the same wherever DATA frames cut them, and around empty frames", async (t) => {
  const { open } = await startEcho(t);
  const cases = [
    [SAY, ["one"]],
    [CHAT, ["one", "", "three"]],
  ];
  for (const [path, texts] of cases) {
    const body = Buffer.concat(texts.map((text) => request(text)));
    const splits = [...body.keys()].map((at) => [body.subarray(0, at), Buffer.alloc(0), body.subarray(at)]);
    for (const pieces of [...splits, [...body].map((byte) => Buffer.of(byte))]) {
      const { stream, result } = open(path);
      for (const piece of pieces) await new Promise((resolve) => stream.write(piece, resolve));
      stream.end();
      assert.deepEqual((await result).texts, texts);
    }
  }
});

test("messages of 2 to 4 MiB are served", async (t) => {
  const { call } = await startEcho(t);
  const largest = "x".repeat(4 * 2 ** 20 - 5);
  assert.equal(payloadOf(largest).length, 4 * 2 ** 20);
  for (const text of ["y".repeat(2 * 2 ** 20), largest]) {
    for (const path of [SAY, CHAT]) assert.ok((await call(path, request(text))).texts[0] === text);
  }
});

test("each message's own flag says whether it is compressed", async (t) => {
  const { call } = await startEcho(t, {
    async *chat(requests, call) {
      for await (const { text } of requests) yield { text: `${text} ${call.isRequestCompressed}` };
    },
  });
  for (const [name, compress] of [
    ["gzip", gzipSync],
    ["deflate", deflateSync],
  ]) {
    const body = Buffer.concat([
      framed(compress(payloadOf("a")), 1),
      request("b"),
      framed(compress(payloadOf("c")), 1),
    ]);
    assert.deepEqual((await call(CHAT, body, { "grpc-encoding": name })).texts, [
      "a true",
      "b false",
      "c true",
    ]);
  }
});

const ways = {
  "a deadline passes": { headers: { "grpc-timeout": "200m" }, code: Code.DEADLINE_EXCEEDED, act() {} },
  "the client cancels": { code: Code.CANCELLED, act: ({ cancel }) => cancel() },
  "the connection is lost": { code: Code.CANCELLED, act: (_, session) => session.destroy() },
};
const waits = {
  "for its signal": (_requests, call) => once(call.signal, "abort"),
  "for a request": (requests) => requests[Symbol.asyncIterator]().next(),
  "for something else": () => nextTurn(),
};
for (const [way, { headers, code, act }] of Object.entries(ways)) {
  for (const [what, wait] of Object.entries(waits)) {
    test(`when ${way}, the signal aborts and finally runs in a handler that waits ${what}`, async (t) => {
      const reason = deferred();
      const { open, session, server } = await startEcho(t, {
        async *chat(requests, call) {
          try {
            for (;;) {
              yield {};
              await wait(requests, call);
            }
          } finally {
            reason.resolve(call.signal.reason);
          }
        },
      });
      const chat = open(CHAT, headers);
      await chat.head;
      act(chat, session);
      assert.equal((await reason).code, code);
      if (headers) assert.equal((await chat.result).code, code);
      assert.deepEqual(server.log.errors, []);
    });
  }
}

test("a deadline is answered although the handler never returns", async (t) => {
  const { call } = await startEcho(t, { say: () => new Promise(() => {}) });
  assert.equal((await call(SAY, request(""), { "grpc-timeout": "10m" })).code, Code.DEADLINE_EXCEEDED);
});

test("a client that is still sending sees the status, and no stream error", async (t) => {
  const { open } = await startEcho(t, { collect: () => ({ text: "enough" }), chat: refuse });
  for (const [path, code] of [
    [COLLECT, Code.OK],
    [CHAT, Code.PERMISSION_DENIED],
  ]) {
    const { stream, result } = open(path);
    const closed = once(stream, "close");
    for (let i = 0; i < 20; i++) stream.write(request("x".repeat(1000)));
    assert.equal((await result).code, code);
    await closed;
    assert.equal(stream.rstCode, 0);
  }
});

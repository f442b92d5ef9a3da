import assert from "node:assert/strict";
import { once } from "node:events";
import { PassThrough } from "node:stream";
import { describe, test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { HttpError, Router } from "martlet";
import { Code, createChannel, GrpcError } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { FramedBody } from "#internal/client/grpc/dialects/framed-body.js";
import { Deframer } from "#internal/grpc/framing.js";
import { EchoResponseSchema } from "../../examples/gen/demo/echo_pb.js";
import { createAuthority } from "../support/certificates.js";
import { deferred, serve } from "../support/serve.js";
import { clientOf, echoServices, message, prefixed, serveEcho, tcpServer, textsOf } from "./grpc-support.js";

const retryPolicy = {
  maxAttempts: 3,
  initialBackoff: "0.001s",
  maxBackoff: "0.001s",
  backoffMultiplier: 1,
  retryableStatusCodes: ["UNAVAILABLE"],
};
const failureOf = (promise) => promise.then(assert.fail, (error) => error);

for (const protocol of ["connect", "grpc-web"]) {
  for (const httpVersion of ["1.1", "2"]) {
    async function start(t, handlers, options) {
      const { url } = await serveEcho(t, handlers);
      return clientOf(t, url, { protocol, httpVersion, ...options });
    }

    describe(`${protocol} over HTTP/${httpVersion}`, () => {
      test("all four kinds of call work, also compressed, and a bidirectional one in turns", async (t) => {
        const echo = await start(t);
        for (const options of [{}, { compression: "gzip" }]) {
          assert.equal((await echo.say({ text: "a" }, options)).text, "a");
          assert.equal((await echo.say({}, options)).text, "");
          assert.deepEqual(await textsOf(echo.repeat({ text: "a", count: 2 }, options)), ["a", "a"]);
          assert.equal((await echo.collect([{ text: "a" }, { text: "b" }], options)).text, "ab");
        }
        const requests = new PassThrough({ objectMode: true });
        const responses = echo.chat(requests);
        for (const text of ["a", "b"]) {
          requests.write({ text });
          assert.equal((await responses.next()).value.text, text);
        }
        requests.end();
        assert.equal((await responses.next()).done, true);
      });

      test("metadata, the deadline and an error's details travel", async (t) => {
        function fail(_request, call) {
          call.header(
            "seen",
            `${call.metadata.get("a")} ${call.request.version} ${call.deadline > Date.now()}`,
          );
          call.trailer("t-bin", Uint8Array.of(1));
          throw new GrpcError(Code.CANCELLED, "☺").addDetail(EchoResponseSchema, { index: 7 });
        }
        const echo = await start(t, { say: fail, collect: fail });
        for (const call of [(options) => echo.say({}, options), (options) => echo.collect([], options)]) {
          const headers = deferred();
          const metadata = { a: "1", "content-encoding": "br" };
          const error = await failureOf(call({ metadata, timeoutMs: 60_000, onHeaders: headers.resolve }));
          assert.deepEqual(
            [
              error.code,
              error.message,
              error.findDetails(EchoResponseSchema)[0].index,
              error.metadata.get("t-bin"),
            ],
            [Code.CANCELLED, "☺", 7, Uint8Array.of(1)],
          );
          assert.equal((await headers).get("seen"), `1 ${httpVersion} true`);
        }
      });

      test("a loop that rests holds the server back, and leaving it cancels the call", async (t) => {
        const finished = deferred();
        const text = "a".repeat(64 * 1024);
        let sent = 0;
        const echo = await start(t, {
          *repeat(_request, call) {
            call.onFinish(finished.resolve);
            for (; sent < 2000; sent++) yield { text };
          },
        });
        for await (const _ of echo.repeat({})) {
          for (let turn = 0; turn < 300; turn++) await echo.say({});
          assert.ok(sent < 1000, `${sent} messages were sent`);
          break;
        }
        assert.equal((await finished).code, Code.CANCELLED);
      });

      test("calls run side by side, and later ones reuse the connections", async (t) => {
        const all = deferred();
        const ports = new Set();
        let arrived = 0;
        function say(_request, call) {
          ports.add(call.request.connection.remotePort);
          if (++arrived === 5) all.resolve({});
          return all;
        }
        const echo = await start(t, { say });
        await Promise.all(Array.from({ length: 5 }, () => echo.say({})));
        for (let i = 0; i < 5; i++) await echo.say({});
        assert.equal(ports.size, httpVersion === "2" ? 1 : 5);
      });

      test("a call that fails before its first message is retried, and one that fails later is not", async (t) => {
        let attempts = 0;
        function failTwice(call) {
          call.header("attempt", String(++attempts));
          if (attempts % 3 !== 0) throw new GrpcError(Code.UNAVAILABLE);
        }
        const handlers = {
          say: (_request, call) => failTwice(call) ?? {},
          async *chat(requests, call) {
            failTwice(call);
            for await (const { text } of requests) yield { text };
            throw new GrpcError(Code.UNAVAILABLE);
          },
        };
        const echo = await start(t, handlers, {
          serviceConfig: { methodConfig: [{ name: [{}], retryPolicy }] },
        });
        const seen = [];
        const onHeaders = (headers) => seen.push(headers.get("attempt"));
        await echo.say({}, { onHeaders });
        const responses = echo.chat([{ text: "a" }], { onHeaders });
        assert.equal((await responses.next()).value.text, "a");
        await assert.rejects(responses.next(), { code: Code.UNAVAILABLE });
        assert.deepEqual([seen, attempts], [["3", "6"], 6]);
      });

      test("a response past the limit fails its call, and a status is not held to that limit", async (t) => {
        const say = ({ text }) =>
          text === "" ? Promise.reject(new GrpcError(Code.ABORTED, "Long enough")) : { text };
        const echo = await start(t, { say }, { maxMessageBytes: 4 });
        await assert.rejects(echo.say({ text: "abc" }), {
          code: Code.RESOURCE_EXHAUSTED,
          message: /maxMessageBytes/,
        });
        await assert.rejects(echo.say({}), { code: Code.ABORTED });
        assert.equal((await echo.say({ text: "ab" })).text, "ab");
      });

      test("a refusal arrives while the requests still flow", async (t) => {
        const router = new Router()
          .filter(() => Promise.reject(new HttpError(429, "Later")))
          .use(echoServices());
        const { url } = await serve(t, { router, protocols: [http2()] });
        const echo = clientOf(t, url, { protocol, httpVersion });
        const requests = new PassThrough({ objectMode: true });
        await assert.rejects(echo.collect(requests), { code: Code.RESOURCE_EXHAUSTED, message: "Later" });
        await assert.rejects(echo.say({}), { code: Code.RESOURCE_EXHAUSTED, message: "Later" });
      });
    });
  }
}

test("TLS decides the HTTP version by ALPN, cleartext is HTTP/1.1, and gRPC needs HTTP/2", async (t) => {
  const authority = await createAuthority();
  const tls = await authority.issueServer();
  const handlers = { say: (_request, call) => ({ text: call.request.version }) };
  for (const [options, version] of [
    [{ tls }, "2"],
    [{ tls, protocols: [] }, "1.1"],
    [{}, "1.1"],
  ]) {
    const { url } = await serveEcho(t, handlers, options);
    const echo = clientOf(t, url, { protocol: "connect", tls: options.tls && { ca: authority.cert } });
    assert.equal((await echo.say({})).text, version);
  }
  assert.throws(() => createChannel("localhost:1", { httpVersion: "1.1" }), /httpVersion.*"connect"/);
});

test("a response that breaks the protocol gets a code that fits", async (t) => {
  const json = { "content-type": "application/json" };
  const proto = { "content-type": "application/proto" };
  const stream = { "content-type": "application/connect+proto" };
  const web = { "content-type": "application/grpc-web" };
  const last = (text, flag = 2) => prefixed(Buffer.from(text), flag);
  const cases = [
    ["connect", "say", 503, { "content-type": "text/html" }, "<p>", Code.UNAVAILABLE],
    ["connect", "say", 401, json, "null", Code.UNAUTHENTICATED],
    ["connect", "say", 403, json, '{"code":"ok","details":[null]}', Code.PERMISSION_DENIED],
    [
      "connect",
      "say",
      400,
      { ...json, "content-encoding": "gzip" },
      gzipSync('{"code":"aborted"}'),
      Code.ABORTED,
    ],
    ["connect", "say", 200, json, "{}", Code.INTERNAL],
    ["connect", "say", 200, { ...proto, "content-encoding": "br" }, "", Code.INTERNAL],
    ["connect", "collect", 200, stream, message("a"), Code.UNKNOWN],
    ["connect", "collect", 200, stream, last("[]"), Code.INTERNAL],
    ["connect", "collect", 200, stream, last('{"error":{},"metadata":{"a":[1]}}'), Code.UNKNOWN],
    ["connect", "collect", 200, stream, Buffer.concat([last("{}"), message("a")]), Code.INTERNAL],
    ["connect", "collect", 200, stream, Buffer.of(2, 255, 255, 255, 255), Code.RESOURCE_EXHAUSTED],
    ["grpc-web", "say", 200, { ...web, "grpc-status": "5" }, "", Code.NOT_FOUND],
    [
      "grpc-web",
      "say",
      200,
      { ...web, "grpc-status": "5" },
      last("Grpc-Status:9\r\n", 0x80),
      Code.FAILED_PRECONDITION,
    ],
    ["grpc-web", "say", 200, web, message("a"), Code.UNKNOWN],
    ["grpc-web", "say", 502, {}, "", Code.UNAVAILABLE],
  ];
  const router = new Router().post("/*", (req, res) => {
    const [, , status, headers, body] = cases[req.headers.get("case")];
    for (const field of Object.entries(headers)) res.header(...field);
    res.status(status).end(body);
  });
  const { url } = await serve(t, { router });
  for (const [index, [protocol, method, , , , code]] of cases.entries()) {
    const call = clientOf(t, url, { protocol })[method](method === "say" ? {} : [], {
      metadata: { case: `${index}` },
    });
    assert.equal((await failureOf(call)).code, code, `case ${index}`);
  }
});

test("a connection that breaks is UNAVAILABLE, and the call is not sent twice", async (t) => {
  const server = await tcpServer(t, (socket) => once(socket, "data").then(() => socket.end()));
  await assert.rejects(clientOf(t, server.target, { protocol: "connect" }).say({}), {
    code: Code.UNAVAILABLE,
  });
  await nextTurn();
  assert.equal(server.accepted, 1);
});

test("the messages and the status are the same wherever a body is cut", () => {
  const payloads = [Buffer.alloc(0), Buffer.alloc(258, 2), Buffer.of(2)];
  const bytes = Buffer.concat([...payloads.map((payload) => prefixed(payload)), prefixed(gzipSync("{}"), 3)]);
  for (let at = 1; at < bytes.length; at++) {
    const messages = [];
    const sink = {
      maxStatusBytes: 100,
      createDeframer: () => new Deframer(300, undefined),
      onMessages(deframer) {
        for (let next = deframer.next(); next !== undefined; next = deframer.next())
          messages.push(Buffer.from(next));
      },
    };
    const body = new FramedBody(sink, 2, "gzip");
    body.push(bytes.subarray(0, at));
    body.push(bytes.subarray(at));
    assert.deepEqual([messages, String(Buffer.from(body.status))], [payloads, "{}"]);
  }
});

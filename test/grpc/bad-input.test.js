import assert from "node:assert/strict";
import { test } from "node:test";
import { deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { Router } from "martlet";
import { Code, grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { effort } from "../support/effort.js";
import { deferred } from "../support/serve.js";
import {
  CHAT,
  COLLECT,
  EchoService,
  echo,
  framed,
  payloadOf,
  REPEAT,
  request,
  SAY,
  start,
  startEcho,
} from "./wire.js";

const { INTERNAL, RESOURCE_EXHAUSTED, UNIMPLEMENTED } = Code;
const GZIP = { "grpc-encoding": "gzip" };
const UNDECODABLE = framed(Buffer.of(0x0a, 0x05, 0x61));

const cases = {
  "an unknown encoding": [request("a"), UNIMPLEMENTED, /grpc-encoding "zstd"/, { "grpc-encoding": "zstd" }],
  "a malformed timeout": [request("a"), INTERNAL, /grpc-timeout "1h"/, { "grpc-timeout": "1h" }],
  "another format": [framed("{}"), UNIMPLEMENTED, /not "xml"/, { "content-type": "application/grpc+xml" }],
  "an oversized length": [
    Buffer.of(0, 255, 255, 255, 255),
    RESOURCE_EXHAUSTED,
    /4294967295 bytes .* 1000 bytes \(maxMessageBytes\)/,
  ],
  "a message that expands too far": [
    framed(gzipSync(payloadOf("a".repeat(1000))), 1),
    RESOURCE_EXHAUSTED,
    /decompressed/,
    GZIP,
  ],
  "a deflate message that expands too far": [
    framed(deflateSync(payloadOf("a".repeat(1000))), 1),
    RESOURCE_EXHAUSTED,
    /decompressed/,
    { "grpc-encoding": "deflate" },
  ],
  "a cut prefix": [Buffer.of(0, 0), INTERNAL, /inside the prefix/],
  "a cut message": [request("abc").subarray(0, 7), INTERNAL, /after 2 of 5 bytes/],
  "an undecodable message": [UNDECODABLE, INTERNAL, /message 1 cannot be decoded/],
  "an unknown flag": [framed("", 2), INTERNAL, /flag is 2/],
  "a compressed flag without an encoding": [framed(gzipSync(""), 1), INTERNAL, /names no compression/],
  "broken gzip": [framed("plain text", 1), INTERNAL, /not valid gzip/, GZIP],
};
for (const [name, [body, code, message, headers]] of Object.entries(cases)) {
  test(`${name} gets its status in every kind of call`, async (t) => {
    const { call, server } = await startEcho(t, {}, { maxMessageBytes: 1000 });
    for (const path of [SAY, REPEAT, COLLECT, CHAT]) {
      const result = await call(path, body, headers);
      assert.deepEqual([result.code, result.frames], [code, []]);
      assert.match(result.message, message);
      if (headers?.["grpc-encoding"])
        assert.equal(result.headers["grpc-accept-encoding"], "identity,deflate,gzip");
    }
    assert.deepEqual((await call(SAY, request("fine"))).texts, ["fine"]);
    assert.deepEqual(server.log.errors, []);
  });
}

test("an oversized message is refused at its prefix, and 4 MiB is the default limit", async (t) => {
  const { stream, result } = (await startEcho(t)).open(SAY);
  stream.write(Buffer.of(0, 0, 0x40, 0, 1));
  assert.equal((await result).code, RESOURCE_EXHAUSTED);
});

test("none or two messages where one belongs are UNIMPLEMENTED, and run no handler", async (t) => {
  const { call } = await startEcho(t, { say: assert.fail, repeat: assert.fail });
  for (const path of [SAY, REPEAT]) {
    for (const [body, count] of [
      [undefined, "none"],
      [Buffer.concat([request("a"), request("")]), "more"],
    ]) {
      const { code, message } = await call(path, body);
      assert.deepEqual(
        [code, message],
        [UNIMPLEMENTED, `${path} takes exactly one request message, but the client sent ${count}`],
      );
    }
  }
});

test("messages before a bad one are delivered, and a handler cannot swallow the failure", async (t) => {
  const { call } = await startEcho(t, {
    async *chat(requests) {
      try {
        yield* echo.chat(requests);
      } catch {
        yield { text: "all is well" };
      }
    },
  });
  const { texts, code, message } = await call(CHAT, Buffer.concat([request("a"), request("b"), UNDECODABLE]));
  assert.deepEqual([texts, code], [["a", "b"], INTERNAL]);
  assert.match(message, /message 3 cannot/);
});

test("a request that is not gRPC gets an HTTP error, which no client takes for success", async (t) => {
  const { call, server } = await startEcho(t);
  for (const type of ["application/xml", "application/grpcx", undefined]) {
    const { headers, body } = await call(SAY, "{}", { "content-type": type });
    assert.equal(headers[":status"], 415);
    assert.match(String(body), /takes application\/grpc/);
  }
  assert.equal((await fetch(server.url + SAY)).status, 405);
  const { headers } = await call(SAY, request(""), {
    "content-type": "Application/GRPC+proto; charset=utf-8",
  });
  assert.equal(headers["content-type"], "application/grpc+proto");
});

test("any bytes end in a status that is not UNKNOWN", async (t) => {
  const { call, server } = await startEcho(t);
  const bytes = fc.uint8Array({ maxLength: 12 });
  const piece = fc.oneof(
    bytes,
    fc.tuple(bytes, fc.nat(1)).map(([payload, flag]) => framed(payload, flag)),
  );
  const property = fc.asyncProperty(
    fc.constantFrom(SAY, COLLECT, CHAT),
    fc.array(piece, { maxLength: 3 }),
    async (path, pieces) => {
      const { code } = await call(path, Buffer.concat(pieces), GZIP);
      assert.ok([Code.OK, INTERNAL, RESOURCE_EXHAUSTED, UNIMPLEMENTED].includes(code));
    },
  );
  await fc.assert(property, { seed: 6, numRuns: effort(150) });
  assert.deepEqual(server.log.errors, []);
});

test("a cancelled call keeps its stream's slot until its handler returns", async (t) => {
  const [started, aborted, release] = [deferred(), deferred(), deferred()];
  const services = grpc().add(EchoService, {
    ...echo,
    say(_request, call) {
      started.resolve(call.onFinish(aborted.resolve));
      return release;
    },
  });
  const { open, call } = await start(t, new Router().use(services), {
    protocols: [http2({ maxConcurrentStreams: 1 })],
  });
  const first = open(SAY);
  first.stream.end(request(""));
  await started;
  first.cancel();
  await aborted;
  const second = open(CHAT);
  await assert.rejects(second.result, /REFUSED_STREAM/);
  release.resolve({});
  assert.equal((await call(CHAT)).code, Code.OK);
});

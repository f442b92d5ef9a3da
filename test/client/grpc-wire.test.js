// The client against a server that sends exactly the frames of each test.
import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { Code, GrpcError } from "martlet/grpc";
import { effort } from "../support/effort.js";
import {
  block,
  bytes,
  CODES,
  data,
  FLAG,
  frame,
  headers,
  ping,
  reset,
  settings,
  uint32,
} from "../support/frames.js";
import { deferred } from "../support/serve.js";
import {
  answer,
  clientOf,
  head,
  message,
  prefixed,
  scriptedServer,
  textsOf,
  trailers,
} from "./grpc-support.js";

const goAway = (lastId, code = 0, text = "") => frame("GOAWAY", 0, 0, uint32(lastId), uint32(code), text);
const repeated = (count, frames) => Buffer.concat(Array(count).fill(frames));

/** Starts `makeCall(client)`, and waits for its HEADERS. `outcome` is its result or its error. */
async function begin(t, makeCall = (client) => client.say({ text: "hi" }), { values, ...options } = {}) {
  const server = await scriptedServer(t);
  const client = clientOf(t, server.target, options);
  const outcome = makeCall(client).catch((error) => error);
  const peer = await server.accept(values);
  return { server, client, peer, outcome, request: await peer.next("HEADERS", 1) };
}

test("a request has the fields and the frames that the protocol asks for", async (t) => {
  const { server, peer, request } = await begin(t, (client) =>
    client.say({ text: "hi" }, { timeoutMs: 9e7 }),
  );
  assert.match(request.fields.splice(4, 1)[0].join(), /^grpc-timeout,\d{8}m$/);
  assert.deepEqual(request.fields, [
    [":method", "POST"],
    [":scheme", "http"],
    [":path", "/demo.EchoService/Say"],
    [":authority", server.target],
    ["te", "trailers"],
    ["content-type", "application/grpc"],
    ["grpc-accept-encoding", "identity,deflate,gzip"],
    ["user-agent", "grpc-node-martlet"],
  ]);
  const { payload, isLast } = await peer.next("DATA", 1);
  assert.deepEqual([payload, isLast], [message("hi"), true]);
  assert.equal((await peer.next("SETTINGS")).values.push, 0);
});

test("a response is read byte by byte, behind an interim one, with each message's own flag", async (t) => {
  const { peer, outcome } = await begin(t, (client) => textsOf(client.repeat({})));
  const content = bytes(message("a"), prefixed(gzipSync(message("b").subarray(5)), 1), message("c"));
  const pieces = [...content].map((byte) => data(1, [byte]));
  const interim = headers(1, [[":status", "103"]], { end: false });
  for (const byte of bytes(
    interim,
    head(1, { "grpc-encoding": "gzip" }),
    data(1, ""),
    ...pieces,
    trailers(1),
  )) {
    peer.send([byte]);
    await nextTurn();
  }
  assert.deepEqual(await outcome, ["a", "b", "c"]);
});

const bomb = prefixed(gzipSync(Buffer.alloc(5_000_000)), 1);
const ok = data(1, message("a"));
const page = (status) => [head(1, { ":status": status, "content-type": "text/html" }), data(1, "<p>")];

/** Each fails the call alone. */
const STREAM_FAULTS = {
  "a status without a message": [[head(1, { "grpc-status": "5" }, true)], Code.NOT_FOUND, /^$/],
  "a status in an HTTP error": [
    [head(1, { ":status": "500", "grpc-status": "9" })],
    Code.FAILED_PRECONDITION,
    /^$/,
  ],
  "an unknown status": [[head(1), ok, trailers(1, { "grpc-status": "99" })], Code.UNKNOWN, /"99"/],
  "trailers without a status": [[head(1), ok, trailers(1, { a: "b" })], Code.UNKNOWN, /no grpc-status/],
  "an end without trailers": [
    [head(1), data(1, message("a"), { end: true })],
    Code.UNKNOWN,
    /without trailers/,
  ],
  "a page with 200": [page("200"), Code.UNKNOWN, /"text\/html"/],
  "a page with 404": [page("404"), Code.UNIMPLEMENTED, /status 404/],
  "a page with 503": [page("503"), Code.UNAVAILABLE, /status 503/],
  "no response message": [[head(1), trailers(1)], Code.UNIMPLEMENTED, /sent none/],
  "a second response message": [[head(1), ok, ok], Code.UNIMPLEMENTED, /more than one/],
  "a cut message": [[head(1), data(1, [0, 0, 0, 0, 9, 1]), trailers(1)], Code.INTERNAL, /after 1 of 9/],
  "an undecodable message": [[head(1), data(1, prefixed([10, 9])), trailers(1)], Code.INTERNAL, /decoded/],
  "a huge length": [[head(1), data(1, [0, 255, 255, 255, 255])], Code.RESOURCE_EXHAUSTED, /4294967295/],
  "a message that inflates past the limit": [
    [head(1, { "grpc-encoding": "gzip" }), data(1, bomb)],
    Code.RESOURCE_EXHAUSTED,
    /decompressed/,
  ],
  "an unknown encoding": [
    [head(1, { "grpc-encoding": "x" }), data(1, prefixed([1], 1))],
    Code.INTERNAL,
    /"x" is not supported; use one of identity,deflate,gzip/,
  ],
  "a compressed flag without an encoding": [[head(1), data(1, prefixed([1], 1))], Code.INTERNAL, /names no/],
  "more content than content-length": [[head(1, { "content-length": "1" }), ok], Code.INTERNAL, /longer/],
  "less content than content-length": [
    [head(1, { "content-length": "99" }), ok, trailers(1)],
    Code.INTERNAL,
    /shorter/,
  ],
  "a content-length on Trailers-Only": [
    [head(1, { "content-length": "1", "grpc-status": "0" }, true)],
    Code.INTERNAL,
    /shorter/,
  ],
  "a second content-length": [
    [
      headers(1, [
        [":status", "200"],
        ["content-type", "application/grpc"],
        ...Array(2).fill(["content-length", "0"]),
      ]),
    ],
    Code.INTERNAL,
    /twice/,
  ],
  "the status 101": [[head(1, { ":status": "101" })], Code.INTERNAL, /101/],
  "headers past the limit": [
    [head(1, Object.fromEntries(Array.from({ length: 1000 }, (_, i) => [`a${i}`, ""])))],
    Code.RESOURCE_EXHAUSTED,
    /maxHeaderListBytes/,
  ],
  "no :status": [[trailers(1)], Code.INTERNAL, /:status/],
  "a request's pseudo-header": [[head(1, { ":path": "/" })], Code.INTERNAL, /:path/],
  "DATA before the headers": [[ok], Code.INTERNAL, /before/],
  "trailers that do not end the stream": [[head(1), head(1)], Code.INTERNAL, /do not end/],
  "an interim response that ends it": [[headers(1, [[":status", "100"]])], Code.INTERNAL, /interim/],
  "a reset with NO_ERROR": [[reset(1, "NO_ERROR")], Code.INTERNAL, /NO_ERROR/],
  "a reset with CANCEL": [[reset(1)], Code.CANCELLED, /CANCEL/],
  "a reset with ENHANCE_YOUR_CALM": [[reset(1, "ENHANCE_YOUR_CALM")], Code.RESOURCE_EXHAUSTED, /CALM/],
  "a refusal after the headers": [[head(1), reset(1, "REFUSED_STREAM")], Code.UNAVAILABLE, /REFUSED/],
};

for (const [name, [frames, code, pattern]] of Object.entries(STREAM_FAULTS)) {
  test(`${name} gives its status, and the connection goes on`, async (t) => {
    const { client, peer, outcome } = await begin(t);
    peer.send(...frames);
    const error = await outcome;
    assert.equal(error.code, code, error.message);
    assert.match(error.message, pattern);
    const next = client.say({});
    await peer.next("HEADERS", 3);
    peer.send(answer(3, "next"));
    assert.equal((await next).text, "next");
  });
}

test("a right content-length is accepted, and so is an unknown encoding that no message uses", async (t) => {
  const { peer, outcome } = await begin(t);
  peer.send(
    head(1, { "content-length": String(message("a").length), "grpc-encoding": "x" }),
    ok,
    trailers(1),
  );
  assert.equal((await outcome).text, "a");
});

test("a call that fails at the frame that closes its stream sends no reset", async (t) => {
  for (const frames of [
    [head(1, { ":status": "404" }, true)],
    [head(1), data(1, bytes(message("a"), message("b")), { end: true })],
  ]) {
    const { peer, outcome } = await begin(t);
    await peer.sync();
    assert.deepEqual(await peer.send(...frames).sync(), []);
    assert.equal((await outcome).code, Code.UNIMPLEMENTED);
  }
});

test("headers at the server's limit are sent, and one byte more is refused without a stream", async (t) => {
  const say = (client, size) => client.say({}, { metadata: { a: "x".repeat(size) } });
  const { client, peer, request } = await begin(t, (client) => say(client, 500));
  const list = request.fields.reduce((sum, [name, value]) => sum + name.length + value.length + 32, 0);
  await peer.send(settings({ list })).sync();
  await assert.rejects(say(client, 501), { code: Code.RESOURCE_EXHAUSTED, message: /server's limit/ });
  const fitting = say(client, 500);
  assert.equal((await peer.next("HEADERS", 3)).headers.a.length, 500);
  peer.send(answer(3, "fits"));
  assert.equal((await fitting).text, "fits");
});

const CONNECTION_FAULTS = {
  "a push": [frame("PUSH_PROMISE", FLAG.endHeaders, 1, uint32(2)), "PROTOCOL_ERROR"],
  "enabling push": [settings({ push: 1 }), "PROTOCOL_ERROR"],
  "a response to no request": [head(7), "PROTOCOL_ERROR"],
  "a response to no request that depends on itself": [
    frame("HEADERS", FLAG.endHeaders | FLAG.priority, 7, uint32(7), [0], block([[":status", "200"]])),
    "PROTOCOL_ERROR",
  ],
  "a broken header block": [frame("HEADERS", FLAG.endHeaders, 1, [0xff, 0x7f]), "COMPRESSION_ERROR"],
  "a flood of pings": [repeated(500, ping()), "ENHANCE_YOUR_CALM"],
  "a flood of interim responses": [
    repeated(500, frame("HEADERS", FLAG.endHeaders, 1, block([[":status", "100"]]))),
    "ENHANCE_YOUR_CALM",
  ],
  "a flood of GOAWAY": [repeated(500, goAway(1)), "ENHANCE_YOUR_CALM"],
};

for (const [name, [frames, code]] of Object.entries(CONNECTION_FAULTS)) {
  test(`${name} ends the connection, and the next call makes another`, async (t) => {
    const { server, client, peer, outcome } = await begin(t, undefined, { http2: { maxOverheadFrames: 50 } });
    assert.equal((await peer.send(frames).next("GOAWAY")).code, code);
    assert.equal((await outcome).code, Code.INTERNAL);
    const next = client.say({});
    const second = await server.accept();
    await second.next("HEADERS", 1);
    second.send(answer(1, "next"));
    assert.equal((await next).text, "next");
  });
}

test("a server that ignores the window of an unread stream is cut off", async (t) => {
  let responses;
  const start = (client) => {
    responses = client.repeat({});
    return responses.next();
  };
  const { peer, outcome } = await begin(t, start, { http2: { streamWindowBytes: 65_535 } });
  peer.send(head(1), ok);
  await outcome;
  peer.send(repeated(10, data(1, repeated(1000, message("12345")))));
  assert.equal((await peer.next("RST_STREAM", 1)).code, "FLOW_CONTROL_ERROR");
  await assert.rejects(textsOf(responses), { code: Code.INTERNAL });
});

test("a refused call is sent again, but not for ever", async (t) => {
  const { peer, outcome } = await begin(t);
  for (const id of [1, 3, 5, 7]) {
    assert.deepEqual((await peer.next("DATA", id)).payload, message("hi"));
    peer.send(reset(id, "REFUSED_STREAM"));
  }
  assert.equal((await outcome).code, Code.UNAVAILABLE);
});

test("after GOAWAY, an accepted call finishes and a later one moves with all its requests", async (t) => {
  const { server, client, peer, outcome } = await begin(t);
  const refused = deferred();
  async function* requests() {
    yield { text: "a" };
    await refused;
    yield { text: "b" };
    yield { text: "c" };
  }
  const moved = client.collect(requests());
  await peer.next("DATA", 3);
  await peer.send(goAway(1)).sync();
  refused.resolve();
  const second = await server.accept();
  assert.equal(
    await second.content(1, 24),
    bytes(message("a"), message("b"), message("c")).toString("latin1"),
  );
  second.send(answer(1, "moved"));
  peer.send(answer(1, "stayed"));
  assert.deepEqual([(await outcome).text, (await moved).text], ["stayed", "moved"]);
  assert.equal((await peer.next("GOAWAY")).code, "NO_ERROR");
});

test("a request stream too long to keep is not sent again", async (t) => {
  const { peer, outcome } = await begin(t, (client) => client.collect([{ text: "x".repeat(300_000) }]));
  await peer.next("DATA", 1);
  peer.send(reset(1, "REFUSED_STREAM"));
  assert.equal((await outcome).code, Code.UNAVAILABLE);
});

test("a call that may have run is not sent again when the connection is lost", async (t) => {
  const { server, peer, outcome } = await begin(t);
  peer.send(goAway(1, CODES.indexOf("ENHANCE_YOUR_CALM"), "too_many_pings")).raw.socket.end();
  assert.equal((await outcome).code, Code.UNAVAILABLE);
  assert.match((await outcome).message, /ENHANCE_YOUR_CALM "too_many_pings"/);
  assert.equal(server.accepted, 1);
});

test("a raised stream limit releases waiting calls, and a cancelled one is never sent", async (t) => {
  const { client, peer } = await begin(t, undefined, { values: { streams: 1 } });
  const controller = new AbortController();
  const cancelled = client.say({ text: "cancelled" }, { signal: controller.signal });
  client.say({ text: "waiting" }).catch(() => {});
  assert.ok((await peer.sync()).every(({ stream }) => stream < 3));
  controller.abort();
  await assert.rejects(cancelled, { code: Code.CANCELLED });
  assert.deepEqual((await peer.send(settings({ streams: 2 })).next("DATA", 3)).payload, message("waiting"));
});

test("a status that comes while requests are still open closes the stream", async (t) => {
  const never = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) };
  const { peer, outcome } = await begin(t, (client) => client.collect(never));
  assert.equal((await peer.send(answer(1, "early")).next("RST_STREAM", 1)).code, "NO_ERROR");
  assert.equal((await outcome).text, "early");
});

test("metadata past the server's limit is not sent", async (t) => {
  const { client } = await begin(t, undefined, { values: { list: 1000 } });
  await assert.rejects(client.say({}, { metadata: { a: "x".repeat(1000) } }), {
    code: Code.RESOURCE_EXHAUSTED,
  });
});

test("keep-alive pings find a server that has vanished", async (t) => {
  const { outcome } = await begin(t, undefined, {
    http2: { keepAliveIntervalMs: 300, keepAliveTimeoutMs: 10 },
  });
  assert.match((await outcome).message, /did not answer a PING/);
});

test("whatever is changed in a response, the call ends with an answer or a status", async (t) => {
  const original = bytes(head(1), ok, settings({ window: 9 }), ping(), ok, trailers(1));
  const change = fc.tuple(fc.nat(original.length - 1), fc.nat(255));
  const property = fc.asyncProperty(fc.array(change, { minLength: 1, maxLength: 4 }), async (changes) => {
    const { peer, outcome } = await begin(t, (client) => textsOf(client.repeat({})), {
      initialBackoffMs: 1,
      connectTimeoutMs: 2000,
    });
    const changed = Buffer.from(original);
    for (const [at, byte] of changes) changed[at] = byte;
    peer.send(changed).raw.socket.end();
    const result = await outcome;
    assert.ok(Array.isArray(result) || result instanceof GrpcError, result.stack);
  });
  await fc.assert(property, { seed: 6, numRuns: effort(150) });
});

test("spaces around a value from the server are taken off", async (t) => {
  const status = { "grpc-status": " 5", "grpc-message": " not here ", note: "\ta b " };
  for (const frames of [[head(1, status, true)], [head(1, { other: " " }), trailers(1, status)]]) {
    const { peer, outcome } = await begin(t);
    peer.send(...frames);
    const { code, message, metadata } = await outcome;
    assert.deepEqual([code, message, metadata.get("note")], [Code.NOT_FOUND, "not here", "a b"]);
  }
});

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { Timer } from "#internal/transport/timer.js";
import { effort } from "../support/effort.js";
import { connected, FrameClient, serveHttp2 } from "../support/frame-client.js";
import {
  block,
  bytes,
  data,
  FLAG,
  frame,
  get,
  headers,
  MAX_WINDOW,
  onStreams,
  PREFACE,
  ping,
  post,
  requestFields,
  reset,
  settings,
  uint32,
  windowUpdate,
} from "../support/frames.js";
import { Wire } from "../support/http1-wire.js";
import { deferred, serve } from "../support/serve.js";

/** `/wait` runs until `release`, whatever happens to its stream. */
function slowService() {
  const gate = deferred();
  const service = { started: 0, release: gate.resolve, aborted: deferred() };
  service.router = new Router()
    .get("/", (_req, res) => res.send("ok"))
    .post("/read", async (req, res) => res.send(await req.body.text()))
    .get("/large", (_req, res) => res.send(Buffer.alloc(100_000)))
    .any("/wait", async (req, res) => {
      service.started++;
      req.signal.addEventListener("abort", () => service.aborted.resolve(req.signal.reason));
      await gate;
      res.send("done");
    });
  return service;
}

const { router } = slowService();
const repeat = (count, one) => Buffer.concat(Array(count).fill(one));

test("a stream past maxConcurrentStreams is refused, and a slot is free again after a response", async (t) => {
  const service = slowService();
  const client = await connected(t, service.router, { http2: { maxConcurrentStreams: 2 } });
  assert.equal(
    (await client.send(onStreams(3, (id) => get(id, "/wait"))).next("RST_STREAM", 5)).code,
    "REFUSED_STREAM",
  );
  service.release();
  await client.response(1);
  assert.equal((await client.send(get(7)).response(7)).body, "ok");
});

const TOO_MANY_FIELDS = block(Array(129).fill(["x", ""]));
const RUSHES = {
  resets: (id) => bytes(get(id, "/wait"), reset(id)),
  "resets after a byte of content": (id) => bytes(post(id, "/wait"), data(id, "x"), reset(id)),
  "makes the server reset": (id) => bytes(get(id, "/wait"), windowUpdate(id, 0)),
  "has refused for their trailers": (id) =>
    bytes(post(id, "/wait"), frame("HEADERS", FLAG.endHeaders | FLAG.endStream, id, TOO_MANY_FIELDS)),
};

for (const [what, script] of Object.entries(RUSHES)) {
  test(`streams that a client ${what} keep their slots while their handlers run`, async (t) => {
    const service = slowService();
    const client = await connected(t, service.router, { http2: { maxConcurrentStreams: 10 } });
    await client.send(onStreams(50, script)).sync();
    assert.equal(service.started, 10);
    assert.equal((await client.send(get(101)).next("RST_STREAM", 101)).code, "REFUSED_STREAM");
    service.release();
    assert.equal((await client.send(get(103)).response(103)).body, "ok");
  });

  test(`a rush of streams that a client ${what} ends the connection`, async (t) => {
    const service = slowService();
    const client = await connected(t, service.router);
    await client.send(onStreams(2000, script)).failsWith("ENHANCE_YOUR_CALM", /maxOverheadFrames/);
    assert.equal(service.started, 200);
  });
}

const FLOODS = {
  PING: ping(),
  "PING acknowledgements": frame("PING", FLAG.ack, 0, "12345678"),
  SETTINGS: settings(),
  "empty DATA": data(1, ""),
  "DATA that is all padding": frame("DATA", FLAG.padded, 1, [0]),
  PRIORITY: frame("PRIORITY", 0, 1, uint32(0), [1]),
  GOAWAY: frame("GOAWAY", 0, 0, uint32(0), uint32(0)),
  "unknown frames": frame(0xee, 0, 0),
  "HEADERS on a reset stream": get(1),
};

for (const [what, one] of Object.entries(FLOODS)) {
  test(`a flood of ${what} ends the connection`, async (t) => {
    const client = await connected(t, router);
    await client.send(post(1, "/wait"), repeat(5000, one)).failsWith("ENHANCE_YOUR_CALM", /Too many/);
    assert.ok(client.backlog.length < 2500);
  });
}

test("pings and resets among useful requests are no flood", async (t) => {
  const count = effort(3000);
  const client = await connected(t, router, { http2: { maxOverheadFrames: 10 } });
  client.send(onStreams(count, (id) => bytes(get(id), reset(id), ping())));
  assert.equal((await client.response(2 * count - 1)).body, "ok");
});

for (const [what, fragment] of [
  ["empty", ""],
  ["full", Buffer.alloc(16_384, 0x82)],
]) {
  test(`endless ${what} CONTINUATION frames end the connection`, async (t) => {
    const client = await connected(t, router);
    client.send(
      frame("HEADERS", 0, 1),
      repeat(fragment === "" ? 1000 : 20, frame("CONTINUATION", 0, 1, fragment)),
    );
    await client.failsWith("ENHANCE_YOUR_CALM", /CONTINUATION/);
  });
}

test("a header list that expands far past its wire size gets 431, and the connection goes on", async (t) => {
  const client = await connected(t, router);
  const large = block([["x-large", "v".repeat(4000)]], { indexed: true });
  const bomb = bytes(block(requestFields()), large, Buffer.alloc(12_000, 0x80 | 62));
  const refusal = await client.send(frame("HEADERS", FLAG.endHeaders | FLAG.endStream, 1, bomb)).response(1);
  assert.equal(refusal.status, 431);
  assert.match(refusal.body, /32768 bytes \(limits.maxHeaderBytes\)/);
  assert.equal((await client.send(get(3)).response(3)).body, "ok");
});

const LIMITS = {
  "http2.maxHeaderListBytes": [431, [get(1, "/", { x: "v".repeat(2000) })]],
  "limits.maxHeaderCount": [431, [headers(1, [...requestFields(), ...Array(5).fill(["x", "1"])])]],
  "limits.maxRequestLineBytes": [414, [get(1, `/${"p".repeat(100)}`)]],
  "limits.maxBodyBytes, as declared": [413, [post(1, "/read", { "content-length": "11" })]],
  "limits.maxBodyBytes, as counted": [413, [post(1, "/read"), data(1, "123456"), data(1, "789012")]],
  "http2.maxHeaderListBytes, in trailers": [431, [post(1, "/read"), headers(1, [["x", "v".repeat(2000)]])]],
};

for (const [limit, [status, script]] of Object.entries(LIMITS)) {
  test(`a request past ${limit} gets ${status} with the limit's name`, async (t) => {
    const limits = { maxHeaderCount: 5, maxRequestLineBytes: 100, maxBodyBytes: 10 };
    const client = await connected(t, router, { limits, http2: { maxHeaderListBytes: 2000 } });
    const refusal = await client.send(...script).response(1);
    assert.equal(refusal.status, status);
    assert.ok(refusal.body.includes(limit.split(",")[0]), refusal.body);
    assert.equal((await client.send(get(3)).response(3)).body, "ok");
    assert.deepEqual(client.server.log.errors, []);
  });
}

test("a body that passes its limit after the response has begun resets the stream", async (t) => {
  const echo = new Router().post("/", (req, res) => res.stream(req.body));
  const client = await connected(t, echo, { limits: { maxBodyBytes: 10 } });
  assert.equal(await client.send(post(1), data(1, "123456")).content(1, 6), "123456");
  assert.equal((await client.send(data(1, "789012")).next("RST_STREAM", 1)).code, "CANCEL");
});

const quickStall = { timeouts: { stallMs: 100 } };

for (const [what, window] of [
  ["a stream's", 0],
  ["the connection's", MAX_WINDOW],
]) {
  test(`a client that never opens ${what} window loses the stream`, async (t) => {
    const client = await connected(t, router, { ...quickStall, settings: { window } });
    assert.equal((await client.send(get(1, "/large")).next("RST_STREAM", 1)).code, "CANCEL");
  });
}

test("a body that stalls gets 408, while a slow handler and a body that nobody reads may wait", async (t) => {
  const service = slowService();
  const client = await connected(t, service.router, quickStall);
  const refusal = await client.send(post(1, "/wait"), post(3, "/read"), data(3, "part")).response(3);
  assert.equal(refusal.status, 408);
  assert.match(refusal.body, /timeouts.stallMs/);
  // The PING goes unanswered, so this takes another stall.
  assert.equal((await client.next("RST_STREAM", 3)).code, "NO_ERROR");
  service.release();
  assert.equal((await client.response(1)).body, "done");
});

test("a client that sends requests and never reads is no longer read from, and then dropped", async (t) => {
  let served = 0;
  const closed = deferred();
  const [selector] = http2().selectors;
  const connect = (transport, context) => {
    const { destroy } = transport;
    transport.destroy = (error, options) => {
      closed.resolve(error);
      destroy.call(transport, error, options);
    };
    return selector.connect(transport, context);
  };
  const filler = "\xff".repeat(8000);
  const server = await serve(t, {
    router: new Router().get("/", (_req, res) =>
      res.header("x-filler", filler).header("x-count", ++served).end(),
    ),
    protocols: [{ selectors: [{ ...selector, connect }] }],
    ...quickStall,
  });
  const client = await FrameClient.open(t, server);
  client.raw.socket.pause();
  client.send(
    PREFACE,
    settings(),
    onStreams(20_000, (id) => get(id)),
  );
  assert.equal((await closed).code, "ERR_WRITE_STALLED");
  assert.ok(served < 5000, `${served} requests were served`);
});

test("a client that reads late gets every answer", async (t) => {
  const filler = "\xff".repeat(8000);
  const client = await connected(
    t,
    new Router().get("/", (_req, res) => res.header("x-filler", filler).end()),
  );
  client.send(onStreams(500, (id) => get(id)));
  for (let id = 1; id < 1000; id += 2) assert.equal((await client.response(id)).headers["x-filler"], filler);
});

const UNFINISHED_HEADS = {
  preface: PREFACE.subarray(0, 20),
  "first SETTINGS": PREFACE,
  "HEADERS frame": bytes(PREFACE, settings(), get(1).subarray(0, 12)),
  "header block": bytes(PREFACE, settings(), get(1, "/wait"), frame("HEADERS", 0, 3)),
};

for (const [what, wire] of Object.entries(UNFINISHED_HEADS)) {
  test(`a ${what} that does not arrive whole ends the connection`, async (t) => {
    const client = await FrameClient.open(t, await serveHttp2(t, router, { timeouts: { headMs: 300 } }));
    await client.send(wire).failsWith("ENHANCE_YOUR_CALM", /timeouts.headMs/);
  });
}

test("a client that stops answering keep-alive pings is dropped", async (t) => {
  const service = slowService();
  const options = { keepAliveIntervalMs: 50, keepAliveTimeoutMs: 500 };
  const client = await connected(t, service.router, { http2: options });
  const ended = once(client.raw.socket, "end");
  await client.send(get(1, "/wait")).answerPing();
  await client.answerPing();
  assert.equal((await service.aborted).cause.code, "ERR_HTTP2_KEEP_ALIVE");
  await ended;
});

test("keep-alive does not cut off the last answer to a client that has ended its side", async (t) => {
  t.mock.timers.enable({ apis: ["setInterval"] });
  const [selector] = http2({ keepAliveIntervalMs: 1000, keepAliveTimeoutMs: 1000 }).selectors;
  const answering = new Router().get("/", (_req, res) => res.send("last"));
  const wire = new Wire(answering, { selector, timer: new Timer().start() });
  wire.isPeerStuck = true;
  await (await wire.feed(bytes(PREFACE, settings(), get(1)).latin1Slice())).feedEnd();
  t.mock.timers.tick(10_000);
  assert.equal(wire.closedBy, undefined);
  await wire.takeWrite();
  assert.deepEqual([wire.text.endsWith("last"), wire.closedBy], [true, "end"]);
});

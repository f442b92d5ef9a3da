import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { Router } from "martlet";
import { http2 } from "martlet/http2";
import { connected, FrameClient, serveHttp2 } from "../support/frame-client.js";
import {
  block,
  bytes,
  data,
  FLAG,
  frame,
  get,
  headers,
  PREFACE,
  ping,
  post,
  requestFields,
  reset,
  settings,
  uint32,
  windowUpdate,
} from "../support/frames.js";
import { deferred } from "../support/serve.js";

const routeTo = (handler) => new Router().any("/*", handler);
const mirror = routeTo(async (req, res) => {
  const { method, target, version, authority, headers, body } = req;
  const text = await body.text();
  res.json({ method, target, version, authority, headers: [...headers], text, trailers: [...body.trailers] });
});
const mirrored = async (client, stream) => JSON.parse((await client.response(stream)).body);
const shapes = (frames) => frames.map(({ type, isLast }) => (isLast ? `${type} end` : type));

test("the server's SETTINGS and connection window follow its options", async (t) => {
  const usual = await connected(t, mirror);
  assert.deepEqual(usual.settings, {
    table: 4096,
    window: 65_536,
    frame: 16_384,
    streams: 200,
    list: 32_768,
    connect: 1,
  });
  assert.equal(usual.window, 2 ** 20);
  const own = await connected(t, mirror, {
    http2: {
      headerTableBytes: 8192,
      streamWindowBytes: 70_000,
      connectionWindowBytes: 80_000,
      maxFrameBytes: 20_000,
      maxConcurrentStreams: 3,
      maxHeaderListBytes: 1000,
      extendedConnect: false,
    },
  });
  assert.deepEqual(own.settings, {
    table: 8192,
    window: 70_000,
    frame: 20_000,
    streams: 3,
    list: 1000,
    connect: 0,
  });
  assert.equal(own.window, 80_000);
  own.send(post(1), data(1, "x".repeat(20_000), { end: true }));
  assert.equal((await mirrored(own, 1)).text.length, 20_000);
});

test("an unknown or out-of-range option names itself", () => {
  assert.throws(() => http2({ push: true }), {
    code: "ERR_INVALID_OPTION",
    message: /"http2.push" is unknown/,
  });
  assert.throws(() => http2({ maxFrameBytes: 100 }), /"http2.maxFrameBytes" must be an integer from 16384/);
});

test("a request with padding, priority, CONTINUATION and trailers is the same byte by byte", async (t) => {
  const fields = block(requestFields("/a?b", { ":method": "PUT", te: "trailers" }));
  const wire = bytes(
    PREFACE,
    settings(),
    frame("HEADERS", FLAG.padded | FLAG.priority, 1, [2], uint32(0), [9], fields.subarray(0, 5), [0, 0]),
    frame("CONTINUATION", FLAG.endHeaders, 1, fields.subarray(5)),
    frame("DATA", FLAG.padded, 1, [1], "he", [0]),
    data(1, ""),
    data(1, "llo"),
    headers(1, [["x-sum", "5"]]),
  );
  const client = await FrameClient.open(t, await serveHttp2(t, mirror));
  for (const byte of wire) await nextTurn(client.send([byte]));
  assert.deepEqual(await mirrored(client, 1), {
    method: "PUT",
    target: "/a?b",
    version: "2",
    authority: "localhost",
    headers: [
      ["host", "localhost"],
      ["te", "trailers"],
    ],
    text: "hello",
    trailers: [["x-sum", "5"]],
  });
});

test("unknown settings, frame types, flags and error codes are ignored", async (t) => {
  const client = await connected(t, mirror);
  client.send(settings({ 99: 1 }), frame(0xee, 0xff, 0, "new"), frame("PRIORITY", 0, 9, uint32(0), [1]));
  client.send(post(1), frame("RST_STREAM", 0, 1, uint32(0xffff)), frame("PING", 0x16, 0, "flagged!"));
  client.send(frame("PING", FLAG.ack, 0, "unasked!"), frame("GOAWAY", 0, 0, uint32(0), uint32(0xff)), get(3));
  assert.equal((await client.response(3)).status, 200);
  const answers = client.backlog.map(({ type, flags, text }) => [type, flags, text]);
  assert.deepEqual(answers, [
    ["SETTINGS", FLAG.ack, ""],
    ["PING", FLAG.ack, "flagged!"],
  ]);
});

test("PRIORITY, WINDOW_UPDATE and RST_STREAM are harmless on a stream that has ended", async (t) => {
  const client = await connected(t, mirror);
  await client.send(get(1)).response(1);
  client.send(frame("PRIORITY", 0, 1, uint32(0), [1]), windowUpdate(1, 1), reset(1));
  assert.deepEqual(await client.sync(), []);
});

test("the pieces of a cookie are joined, and count as one field", async (t) => {
  const client = await connected(t, mirror);
  const pieces = Array.from({ length: 200 }, (_, index) => `c${index}=v`);
  client.send(headers(1, [...requestFields(), ...pieces.map((piece) => ["cookie", piece])]));
  assert.deepEqual((await mirrored(client, 1)).headers[1], ["cookie", pieces.join("; ")]);
});

test("host stands in for a missing :authority, and may repeat it in another form", async (t) => {
  const client = await connected(t, mirror);
  client.send(
    get(1, "/", { ":authority": undefined, host: "a.example" }),
    get(3, "/", { host: "LOCALHOST:80" }),
  );
  assert.equal((await mirrored(client, 1)).authority, "a.example");
  assert.deepEqual((await mirrored(client, 3)).headers, [["host", "localhost"]]);
});

test("with a header table of 0, the next block starts with a size update and uses no dynamic index", async (t) => {
  const client = await connected(
    t,
    routeTo((_req, res) => res.header("x-same", "always").header("date", "today").end()),
  );
  const blockOf = async (stream) => (await client.send(get(stream)).next("HEADERS", stream)).payload;
  await blockOf(1);
  const indexed = await blockOf(3);
  client.send(settings({ table: 0 }));
  const [first, second] = [await blockOf(5), await blockOf(7)];
  assert.deepEqual(first, bytes([0x20], second));
  assert.ok(second.length > indexed.length + 10);
});

test("Set-Cookie fields stay separate, and connection-specific fields are dropped", async (t) => {
  const client = await connected(
    t,
    routeTo((_req, res) => {
      for (const name of [
        "Connection",
        "Keep-Alive",
        "Proxy-Connection",
        "Transfer-Encoding",
        "Upgrade",
        "TE",
      ])
        res.header(name, "x");
      res.header("Date", "today").header("Set-Cookie", ["a=1", "b=2"]).status(204).end();
    }),
  );
  const { fields } = await client.send(get(1)).next("HEADERS");
  assert.deepEqual(fields, [
    [":status", "204"],
    ["date", "today"],
    ["set-cookie", "a=1"],
    ["set-cookie", "b=2"],
  ]);
});

test("a large response head goes out in CONTINUATION frames", async (t) => {
  const value = "\xe9".repeat(40_000);
  const client = await connected(
    t,
    routeTo((_req, res) => res.header("x-large", value).end()),
  );
  const head = await client.send(get(1)).next("HEADERS");
  assert.deepEqual(head.sizes.slice(0, -1), [16_384, 16_384]);
  assert.equal(head.headers["x-large"], value);
  assert.ok(head.isLast);
});

const RESPONSE_SHAPES = {
  "a response without content": [(res) => res.end(), ["HEADERS end"]],
  "a whole response": [(res) => res.send("é"), ["HEADERS", "DATA end"]],
  "a response with trailers": [(res) => res.trailer("x", 1).end("a"), ["HEADERS", "DATA", "HEADERS end"]],
  "a response of trailers alone": [(res) => res.trailer("x", 1).end(), ["HEADERS", "HEADERS end"]],
  "a response with early hints": [
    (res) => res.earlyHints({ link: "</a>" }).end(),
    ["HEADERS", "HEADERS end"],
  ],
  "a run of small writes": [
    (res) => {
      for (let i = 0; i < 2000; i++) res.write(i % 2 === 0 ? "0123456789" : bytes("0123456789"));
      res.end();
    },
    ["HEADERS", "DATA", "DATA end"],
  ],
};

for (const [what, [respond, expected]] of Object.entries(RESPONSE_SHAPES)) {
  test(`${what} takes the fewest frames`, async (t) => {
    const client = await connected(
      t,
      routeTo((_req, res) => respond(res)),
    );
    assert.deepEqual(shapes(await client.send(get(1)).sync()), expected);
  });
}

test("small writes never join a frame that has left, or one of another stream", async (t) => {
  const client = await connected(
    t,
    routeTo(async (req, res) => {
      for (let i = 0; i < 60; i++) {
        res.write(`${req.path}${i}`);
        if (i % 3 === 0) await (i % 2 === 0 ? nextTurn() : undefined);
      }
      res.end();
    }),
  );
  const other = await FrameClient.connect(t, client.server);
  client.send(get(1, "/a"), get(3, "/b"));
  other.send(get(1, "/c"));
  for (const [from, stream, path] of [
    [client, 1, "/a"],
    [client, 3, "/b"],
    [other, 1, "/c"],
  ]) {
    assert.equal((await from.response(stream)).body, Array.from({ length: 60 }, (_, i) => path + i).join(""));
  }
});

test("100 Continue is sent when the handler first reads, and not if it refuses", async (t) => {
  const client = await connected(
    t,
    routeTo(async (req, res) =>
      req.path === "/no" ? res.status(401).end() : res.send(await req.body.text()),
    ),
  );
  client.send(post(1, "/no", { expect: "100-continue" }), post(3, "/", { expect: "100-Continue" }));
  client.send(post(5, "/", { expect: "a miracle" }));
  assert.equal((await client.next("HEADERS", 1)).headers[":status"], "401");
  assert.equal((await client.next("HEADERS", 3)).headers[":status"], "100");
  assert.equal((await client.send(data(3, "body", { end: true })).response(3)).body, "body");
  assert.equal((await client.response(5)).status, 417);
});

test("a client that is still sending gets the response first, and NO_ERROR once it has seen it", async (t) => {
  const client = await connected(
    t,
    routeTo((_req, res) => res.status(413).send("no")),
  );
  assert.equal((await client.send(post(1), data(1, "more")).response(1)).status, 413);
  const [serverPing, ...others] = await client.send(data(1, "and more")).sync();
  assert.deepEqual([serverPing.type, others], ["PING", []]);
  client.send(frame("PING", FLAG.ack, 0, serverPing.payload));
  assert.equal((await client.next("RST_STREAM", 1)).code, "NO_ERROR");
  assert.deepEqual(await client.send(data(1, "in flight")).sync(), []);
});

test("a handler may answer first and read the body afterwards", async (t) => {
  const body = deferred();
  const client = await connected(
    t,
    routeTo((req, res) => {
      res.status(202).end();
      body.resolve(req.body.text());
    }),
  );
  await client.send(post(1)).response(1);
  assert.deepEqual(await client.sync(), []);
  client.send(data(1, "late", { end: true }));
  assert.equal(await body, "late");
});

test("a reset aborts the signal and fails the body, and later writes are harmless", async (t) => {
  const outcome = deferred();
  const client = await connected(
    t,
    routeTo(async (req, res) => {
      const error = await req.body.text().catch((thrown) => thrown);
      res.send("too late");
      outcome.resolve([error.code, req.signal.aborted]);
    }),
  );
  client.send(post(1), data(1, "part"), reset(1));
  assert.deepEqual(await outcome, ["ERR_CLIENT_GONE", true]);
  assert.deepEqual(await client.send(ping()).sync().then(shapes), ["PING end"]);
});

test("an error after the head resets the stream with INTERNAL_ERROR", async (t) => {
  const client = await connected(
    t,
    routeTo((_req, res) => {
      res.write("half");
      throw new Error("broken");
    }),
  );
  assert.equal((await client.send(get(1)).next("RST_STREAM", 1)).code, "INTERNAL_ERROR");
  assert.deepEqual(shapes(client.backlog), ["HEADERS", "DATA"]);
});

test("a response to HEAD ends at once, and its handler still hears when the client goes", async (t) => {
  const gone = deferred();
  const client = await connected(
    t,
    routeTo((req, res) => {
      req.signal.addEventListener("abort", gone.resolve);
      res.write("endless");
    }),
  );
  assert.equal((await client.send(get(1, "/", { ":method": "HEAD" })).response(1)).body, "");
  client.raw.socket.end();
  await gone;
});

test("a response has no TE, not even the one that a request may have", async (t) => {
  const client = await connected(
    t,
    routeTo((req, res) => res.header("te", req.headers.get("te")).end()),
  );
  const { status, headers } = await client.send(get(1, "/", { te: "trailers" })).response(1);
  assert.deepEqual([status, headers.te], [200, undefined]);
});

test("aborting a response to HEAD sends nothing on the stream, which its head has closed", async (t) => {
  const client = await connected(
    t,
    routeTo((_req, res) => res.sendHead().abort()),
  );
  assert.deepEqual(shapes(await client.send(get(1, "/", { ":method": "HEAD" })).sync()), ["HEADERS end"]);
});

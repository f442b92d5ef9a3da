// One script of frames for each rule of RFC 9113 that a client can break.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Router } from "martlet";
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
  PREFACE,
  ping,
  post,
  requestFields,
  reset,
  settings,
  uint32,
  windowUpdate,
} from "../support/frames.js";

const router = new Router()
  .any("/", async (req, res) => res.send(`got ${await req.body.text()}`))
  .get("/now", (_req, res) => res.send("now"))
  .any("/never", () => new Promise(() => {}));

const REQUEST = block(requestFields());
const WHOLE = FLAG.endHeaders | FLAG.endStream;
const open = post(1, "/never");
const halfClosed = get(1, "/never");
const unfinished = frame("HEADERS", 0, 1, REQUEST);
const continuation = frame("CONTINUATION", FLAG.endHeaders, 1);

const CONNECTION_ERRORS = {
  PROTOCOL_ERROR: {
    "DATA on stream 0": [data(0, "x")],
    "DATA on an idle stream": [data(1, "x")],
    "DATA with more padding than payload": [open, frame("DATA", FLAG.padded, 1, [5], "test")],
    "HEADERS on stream 0": [get(0)],
    "HEADERS on an even stream": [get(2)],
    "HEADERS on a stream below the last one": [get(5, "/never"), get(3)],
    "HEADERS on a skipped stream below one that we reset": [get(5, ""), get(3)],
    "HEADERS with more padding than payload": [frame("HEADERS", WHOLE | FLAG.padded, 1, [200], REQUEST)],
    "PRIORITY on stream 0": [frame("PRIORITY", 0, 0, uint32(1), [1])],
    "PRIORITY that makes an idle stream depend on itself": [frame("PRIORITY", 0, 1, uint32(1), [1])],
    "RST_STREAM on stream 0": [reset(0)],
    "RST_STREAM on an idle stream": [reset(1)],
    "SETTINGS on a stream": [frame("SETTINGS", 0, 1)],
    "ENABLE_PUSH of 2": [settings({ push: 2 })],
    "ENABLE_CONNECT_PROTOCOL of 2": [settings({ connect: 2 })],
    "MAX_FRAME_SIZE below 2^14": [settings({ frame: 16_383 })],
    "MAX_FRAME_SIZE of 2^24": [settings({ frame: 2 ** 24 })],
    "PUSH_PROMISE from a client": [open, frame("PUSH_PROMISE", FLAG.endHeaders, 1, uint32(2), REQUEST)],
    "PING on a stream": [frame("PING", 0, 1, "12345678")],
    "GOAWAY on a stream": [frame("GOAWAY", 0, 1, uint32(0), uint32(0))],
    "WINDOW_UPDATE of 0 for the connection": [windowUpdate(0, 0)],
    "WINDOW_UPDATE on an idle stream": [windowUpdate(1, 1)],
    "WINDOW_UPDATE on an even stream": [get(3, "/never"), windowUpdate(2, 1)],
    "CONTINUATION without HEADERS": [frame("CONTINUATION", FLAG.endHeaders, 1, REQUEST)],
    "CONTINUATION after END_HEADERS": [open, frame("CONTINUATION", FLAG.endHeaders, 1)],
    "CONTINUATION on another stream": [unfinished, frame("CONTINUATION", FLAG.endHeaders, 3)],
    "CONTINUATION on stream 0": [unfinished, frame("CONTINUATION", FLAG.endHeaders, 0)],
    "CONTINUATION after one with END_HEADERS": [unfinished, continuation, continuation],
    "CONTINUATION after DATA": [open, data(1, "x"), continuation],
    "CONTINUATION on a half-closed stream": [halfClosed, continuation],
    "CONTINUATION on a stream that the client reset": [open, reset(1), continuation],
    "CONTINUATION on a stream that has ended": [get(1, "/now"), continuation],
    "DATA after an unfinished CONTINUATION": [unfinished, frame("CONTINUATION", 0, 1), data(1, "x")],
    "PRIORITY inside a header block": [unfinished, frame("PRIORITY", 0, 1, uint32(0), [1])],
    "DATA inside a header block": [unfinished, data(1, "x")],
    "HEADERS inside a header block": [unfinished, get(3)],
    "an unknown frame inside a header block": [unfinished, frame(0xee, 0, 1)],
  },
  FRAME_SIZE_ERROR: {
    "DATA above the frame limit": [open, data(1, "x".repeat(16_385))],
    "HEADERS above the frame limit": [get(1, "/", { "x-large": "x".repeat(16_385) })],
    "padded DATA without a pad length": [open, frame("DATA", FLAG.padded, 1)],
    "HEADERS too short for their priority": [frame("HEADERS", WHOLE | FLAG.priority, 1, [0, 0])],
    "RST_STREAM of 3 bytes": [open, frame("RST_STREAM", 0, 1, [0, 0, 0])],
    "SETTINGS of 3 bytes": [frame("SETTINGS", 0, 0, [0, 3, 0])],
    "a SETTINGS acknowledgement with a payload": [frame("SETTINGS", FLAG.ack, 0, [0])],
    "PING of 6 bytes": [ping("123456")],
    "GOAWAY of 4 bytes": [frame("GOAWAY", 0, 0, uint32(0))],
    "WINDOW_UPDATE of 3 bytes": [frame("WINDOW_UPDATE", 0, 0, [0, 0, 1])],
  },
  FLOW_CONTROL_ERROR: {
    "INITIAL_WINDOW_SIZE of 2^31": [settings({ window: 2 ** 31 })],
    "a connection window above 2^31-1": [windowUpdate(0, MAX_WINDOW)],
    "SETTINGS that take a stream's window above 2^31-1": [
      open,
      windowUpdate(1, MAX_WINDOW - 65_535),
      settings({ window: 65_536 }),
    ],
  },
  COMPRESSION_ERROR: {
    "a header block that cannot be decoded": [frame("HEADERS", WHOLE, 1, [0x80])],
    "a bad header block on a stream that we reset": [get(1, ""), frame("HEADERS", WHOLE, 1, [0x80])],
  },
  STREAM_CLOSED: {
    "HEADERS on a stream that has ended": [get(1, "/now"), get(1, "/now")],
    "HEADERS on a stream that the client reset": [open, reset(1), get(1)],
  },
};

const fieldsWith = (...more) => headers(1, [...requestFields(), ...more]);
const connect = (more) => headers(1, requestFields("/", { ":method": "CONNECT", ...more }), { end: false });
const tunnel = { ":scheme": undefined, ":path": undefined, ":authority": "localhost:1" };

const STREAM_ERRORS = {
  PROTOCOL_ERROR: {
    "CONNECT to port 0": [connect({ ...tunnel, ":authority": "localhost:0" })],
    "CONNECT to a port above 65535": [connect({ ...tunnel, ":authority": "localhost:65536" })],
    "HEADERS that depend on their own stream": [
      frame("HEADERS", WHOLE | FLAG.priority, 1, uint32(1), [1], REQUEST),
    ],
    "PRIORITY that makes a stream depend on itself": [open, frame("PRIORITY", 0, 1, uint32(1), [1])],
    "WINDOW_UPDATE of 0": [open, windowUpdate(1, 0)],
    "an empty header block": [headers(1, [])],
    "a name in upper case": [fieldsWith(["X-Test", "1"])],
    "a name with a space": [fieldsWith(["x test", "1"])],
    "an empty name": [fieldsWith(["", "1"])],
    "a value with a line break": [fieldsWith(["x-test", "a\r\nb"])],
    "a value with NUL": [fieldsWith(["x-test", "a\0"])],
    "a value that begins with a space": [fieldsWith(["x-test", " a"])],
    "a value that ends with a tab": [fieldsWith(["x-test", "a\t"])],
    "an unknown pseudo-header": [fieldsWith([":test", "1"])],
    "a response's pseudo-header": [fieldsWith([":status", "200"])],
    "a pseudo-header after a regular field": [headers(1, [["x-test", "1"], ...requestFields()])],
    ...Object.fromEntries(requestFields().map((field) => [`a second ${field[0]}`, [fieldsWith(field)]])),
    ...Object.fromEntries(
      requestFields().map(([name]) => [`no ${name}`, [get(1, "/", { [name]: undefined })]]),
    ),
    ...Object.fromEntries(
      requestFields().map(([name]) => [`an empty ${name}`, [get(1, "/", { [name]: "" })]]),
    ),
    ...Object.fromEntries(
      requestFields().map(([name, value]) => [`a space in ${name}`, [get(1, "/", { [name]: `${value} x` })]]),
    ),
    "a path without a slash": [get(1, "now")],
    "the path * on GET": [get(1, "*")],
    "a user in :authority": [get(1, "/", { ":authority": "user@localhost" })],
    "a host that differs from :authority": [fieldsWith(["host", "other"])],
    "a host that differs from :authority in its port alone": [fieldsWith(["host", "localhost:8080"])],
    ...Object.fromEntries(
      ["connection", "keep-alive", "proxy-connection", "transfer-encoding", "upgrade", "te"].map((name) => [
        `the field ${name}`,
        [fieldsWith([name, "gzip"])],
      ]),
    ),
    "a content-length that is no number": [post(1, "/", { "content-length": "-1" })],
    "a second content-length": [fieldsWith(["content-length", "0"], ["content-length", "0"])],
    "a content-length without content": [fieldsWith(["content-length", "1"])],
    "more content than content-length": [
      post(1, "/", { "content-length": "3" }),
      data(1, "ab"),
      data(1, "cd"),
    ],
    "less content than content-length": [
      post(1, "/", { "content-length": "3" }),
      data(1, "ab", { end: true }),
    ],
    "trailers before the content is complete": [
      post(1, "/", { "content-length": "3" }),
      headers(1, [["x", "1"]]),
    ],
    "trailers that do not end the stream": [open, headers(1, [["x-test", "1"]], { end: false })],
    "a pseudo-header in trailers": [open, headers(1, [[":method", "POST"]])],
    ":protocol on GET": [fieldsWith([":protocol", "websocket"])],
    "CONNECT with a path": [connect({ ":authority": "localhost:1" })],
    "CONNECT without a port": [connect({ ...tunnel, ":authority": "localhost" })],
    "an extended CONNECT without a path": [connect({ ":protocol": "websocket", ":path": undefined })],
    "HEADERS after CONNECT": [connect({ ":protocol": "chat", ":path": "/never" }), headers(1, [["x", "1"]])],
  },
  STREAM_CLOSED: {
    "DATA on a half-closed stream": [halfClosed, data(1, "x")],
    "HEADERS on a half-closed stream": [halfClosed, headers(1, [["x-test", "1"]])],
    "DATA on a stream that has ended": [get(1, "/now"), data(1, "x")],
    "DATA on a stream that the client reset": [open, reset(1), data(1, "x")],
  },
  FRAME_SIZE_ERROR: { "PRIORITY of 4 bytes": [open, frame("PRIORITY", 0, 1, uint32(0))] },
  FLOW_CONTROL_ERROR: {
    "a window above 2^31-1": [open, windowUpdate(1, MAX_WINDOW)],
    "DATA past the stream's window": [open, ...Array(65).fill(data(1, "x".repeat(16_384)))],
  },
};

for (const [code, scripts] of Object.entries(CONNECTION_ERRORS)) {
  describe(`the connection ends with ${code} after`, () => {
    for (const [what, script] of Object.entries(scripts)) {
      test(what, async (t) => {
        const client = await connected(t, router);
        await client.send(...script).failsWith(code);
        assert.deepEqual(client.server.log.errors, []);
      });
    }
  });
}

for (const [code, scripts] of Object.entries(STREAM_ERRORS)) {
  describe(`one stream is reset with ${code}, and the next is served, after`, () => {
    for (const [what, script] of Object.entries(scripts)) {
      test(what, async (t) => {
        const client = await connected(t, router);
        client.send(...script, get(3, "/now"));
        assert.equal((await client.response(3)).body, "now");
        const resets = client.backlog.filter(({ type }) => type === "RST_STREAM");
        assert.deepEqual(
          resets.map((seen) => [seen.stream, seen.code]),
          [[1, code]],
        );
        assert.deepEqual(client.server.log.errors, []);
      });
    }
  });
}

test("a preface that goes wrong after its first line is a PROTOCOL_ERROR", async (t) => {
  const client = await FrameClient.open(t, await serveHttp2(t, router));
  await client.send("PRI * HTTP/2.0\r\n\r\nXX\r\n\r\n").failsWith("PROTOCOL_ERROR", /preface/);
});

test("a first frame other than SETTINGS is a PROTOCOL_ERROR", async (t) => {
  const client = await FrameClient.open(t, await serveHttp2(t, router));
  await client.send(PREFACE, ping()).failsWith("PROTOCOL_ERROR", /SETTINGS/);
});

test("GOAWAY names the last stream that was served, and its handler is told", async (t) => {
  let signal;
  const client = await connected(
    t,
    new Router().get("/", (req) => {
      signal = req.signal;
      return new Promise(() => {});
    }),
  );
  const { lastStream } = await client.send(get(7), data(0, "x")).failsWith("PROTOCOL_ERROR");
  assert.equal(lastStream, 7);
  assert.equal(signal.reason.code, "ERR_CLIENT_GONE");
  assert.match(client.server.log.entries[0].err.message, /stream 0/);
});

test("frames that crossed our RST_STREAM are dropped, but their fields join the table", async (t) => {
  const client = await connected(t, router);
  const trailers = frame("HEADERS", WHOLE, 1, block([[":path", "/now"]], { indexed: true }));
  client.send(post(1, ""), data(1, "late"), trailers, windowUpdate(1, 5), reset(1));
  client.send(
    frame("HEADERS", WHOLE, 3, block(requestFields("/", { ":path": undefined })), bytes([0x80 | 62])),
  );
  assert.equal((await client.response(3)).body, "now");
  assert.deepEqual(
    client.backlog.map(({ type }) => type),
    ["RST_STREAM"],
  );
});

test("trailers that crossed the refusal of their stream are dropped", async (t) => {
  const client = await connected(t, router, { http2: { maxConcurrentStreams: 1 } });
  client.send(open, post(3), post(5), headers(3, [["x-test", "1"]]));
  assert.deepEqual(
    (await client.sync()).map(({ stream, code }) => [stream, code]),
    [
      [3, "REFUSED_STREAM"],
      [5, "REFUSED_STREAM"],
    ],
  );
});

test("a WINDOW_UPDATE of 0 gets no answer on a stream that the client has reset", async (t) => {
  const client = await connected(t, router);
  assert.deepEqual(await client.send(open, reset(1), windowUpdate(1, 0)).sync(), []);
});

test("a table larger than the acknowledged setting is a COMPRESSION_ERROR", async (t) => {
  const client = await connected(t, router, { http2: { headerTableBytes: 0 } });
  client.send(frame("HEADERS", WHOLE, 1, [0x20], REQUEST));
  assert.equal((await client.response(1)).status, 200);
  await client.send(frame("HEADERS", WHOLE, 3, [0x21], REQUEST)).failsWith("COMPRESSION_ERROR");
  const forgetful = await FrameClient.connect(t, client.server);
  await forgetful.send(get(1)).failsWith("COMPRESSION_ERROR", /size update/);
});

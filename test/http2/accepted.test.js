// One script of frames for each thing that RFC 9113 and RFC 7541 let a client do, however unusual.
import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { Router } from "martlet";
import { connected } from "../support/frame-client.js";
import {
  block,
  bytes,
  data,
  FLAG,
  frame,
  get,
  headers,
  ping,
  post,
  requestFields,
  reset,
  settings,
  settingsPayload,
  uint32,
  windowUpdate,
} from "../support/frames.js";

const router = new Router()
  .any("/", async (req, res) => {
    const field = req.headers.get("user-agent") ?? req.headers.get("custom-key") ?? "";
    res.send(`${field}${await req.body.text()}.`);
  })
  .get("/now", (_req, res) => res.send("now"))
  .get("/never", () => new Promise(() => {}));

const REQUEST = block(requestFields());
const WHOLE = FLAG.endHeaders | FLAG.endStream;
const RESERVED_BIT = 2 ** 31;
const FULL = "x".repeat(16_384);
const halfClosed = get(1, "/never");
const priority = (stream, dependency, weight) =>
  frame("PRIORITY", 0, stream, uint32(dependency), [weight - 1]);
const goAway = (code) => frame("GOAWAY", 0, 0, uint32(0), uint32(code), "bye");

/** Each comes before a request on stream 3. */
const PRELUDES = {
  "PRIORITY on an idle stream": [priority(3, 0, 16)],
  "PRIORITY on a higher idle stream": [priority(5, 0, 16)],
  "PRIORITY with the least and the greatest weight": [priority(3, 0, 1), priority(3, 0, 256)],
  "PRIORITY with a dependency, exclusive or not": [priority(3, 1, 16), priority(3, RESERVED_BIT + 1, 16)],
  "PRIORITY on a half-closed stream": [halfClosed, priority(1, 0, 16)],
  "PRIORITY on a closed stream": [get(1, "/now"), priority(1, 0, 16)],
  "WINDOW_UPDATE on the connection": [windowUpdate(0, 1)],
  "WINDOW_UPDATE on an open stream": [post(1), windowUpdate(1, 1)],
  "WINDOW_UPDATE on a half-closed stream": [halfClosed, windowUpdate(1, 1)],
  "WINDOW_UPDATE with the reserved bit": [windowUpdate(0, RESERVED_BIT + 1)],
  "RST_STREAM on an open stream": [post(1), reset(1)],
  "RST_STREAM on a half-closed stream": [halfClosed, reset(1)],
  "RST_STREAM with an unknown code": [post(1), frame("RST_STREAM", 0, 1, uint32(0xff))],
  "every setting": [settings({ table: 100, push: 0, streams: 0, window: 9, frame: 2 ** 24 - 1, list: 999 })],
  "an unknown setting": [settings({ 255: 1 })],
  GOAWAY: [goAway(0)],
  "GOAWAY with an unknown code": [goAway(0xff)],
  "a frame of an unknown type": [frame(0x16, 0, 0, "new"), frame(0x16, 0, 3, "new")],
};

/** Each is a request on stream 3, with what the handler finds in it. */
const REQUESTS = {
  DATA: [[post(3), data(3, "a", { end: true })], "a"],
  "several DATA frames": [[post(3), data(3, "a"), data(3, "b", { end: true })], "ab"],
  "padded DATA": [[post(3), frame("DATA", FLAG.padded | FLAG.endStream, 3, [2], "a", [0, 0])], "a"],
  "DATA of 2^14 bytes": [[post(3), data(3, FULL, { end: true })], FULL],
  trailers: [[post(3), data(3, "a"), headers(3, [["x-test", "1"]])], "a"],
  "padded HEADERS": [[frame("HEADERS", WHOLE | FLAG.padded, 3, [2], REQUEST, [0, 0])], ""],
  "HEADERS with a priority": [[frame("HEADERS", WHOLE | FLAG.priority, 3, uint32(1), [255], REQUEST)], ""],
  "flags that mean nothing": [[frame("HEADERS", WHOLE | 0xd2, 3, REQUEST)], ""],
  "the reserved bit before its stream": [[get(RESERVED_BIT + 3)], ""],
  "several CONTINUATION frames": [
    [
      frame("HEADERS", FLAG.endStream, 3, REQUEST.subarray(0, 3)),
      frame("CONTINUATION", 0, 3, REQUEST.subarray(3, 9)),
      frame("CONTINUATION", FLAG.endHeaders, 3, REQUEST.subarray(9)),
    ],
    "",
  ],
  "indexed fields": [[frame("HEADERS", WHOLE, 3, [0x82, 0x86, 0x84], block([[":authority", "a"]]))], ""],
  "a table size update": [[frame("HEADERS", WHOLE, 3, [0x3f, 0x61], REQUEST)], ""],
  "two table size updates": [[frame("HEADERS", WHOLE, 3, [0x20, 0x3f, 0xe1, 0x1f], REQUEST)], ""],
};

// The name and the value of RFC 7541 C.3.3 and C.4.3.
const STRINGS = {
  plain: ["\x0acustom-key", "\x0ccustom-value"],
  "Huffman-coded": ["8825a849e95ba97d7f", "8925a849e95bb8e8b4bf"].map((hex) => Buffer.from(hex, "hex")),
};
/** How each kind begins before a new name, and with the index of `user-agent`. */
const LITERALS = {
  "to be indexed": [[0x40], [0x7a]],
  "not to be indexed": [[0x00], [0x0f, 0x2b]],
  "never to be indexed": [[0x10], [0x1f, 0x2b]],
};
for (const [coding, [name, value]] of Object.entries(STRINGS)) {
  for (const [kind, [newName, indexedName]] of Object.entries(LITERALS)) {
    const request = (...field) => [[frame("HEADERS", WHOLE, 3, REQUEST, ...field)], "custom-value"];
    REQUESTS[`a ${coding} literal ${kind}, with a new name`] = request(newName, name, value);
    REQUESTS[`a ${coding} literal ${kind}, with an indexed name`] = request(indexedName, value);
  }
}

async function assertServed(t, script, found) {
  const client = await connected(t, router);
  assert.equal((await client.send(...script).response(3)).body, `${found}.`);
  assert.deepEqual(
    (await client.sync()).filter(({ code }) => code !== undefined),
    [],
  );
}

describe("a request is served, and nothing is reset, after", () => {
  for (const [what, script] of Object.entries(PRELUDES)) {
    test(what, (t) => assertServed(t, [...script, get(3)], ""));
  }
});

describe("a request is served with", () => {
  for (const [what, [script, found]] of Object.entries(REQUESTS)) {
    test(what, (t) => assertServed(t, script, found));
  }
});

test("SETTINGS and PING are acknowledged, and acknowledgements are not", async (t) => {
  const client = await connected(t, router);
  client.send(settings(), ping("a ping 1"), frame("PING", FLAG.ack, 0, "a ping 2"));
  assert.deepEqual(
    (await client.sync()).map(({ type, flags, text }) => [type, flags, text]),
    [
      ["SETTINGS", FLAG.ack, ""],
      ["PING", FLAG.ack, "a ping 1"],
    ],
  );
});

test("of two values for one setting, the later holds", async (t) => {
  const client = await connected(t, router);
  const payload = bytes(settingsPayload({ window: 100 }), settingsPayload({ window: 1 }));
  const frames = await client.send(frame("SETTINGS", 0, 0, payload), get(1, "/now")).sync();
  assert.equal(frames.at(-1).text, "n");
});

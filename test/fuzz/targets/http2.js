import assert from "node:assert/strict";
import { Router } from "martlet";
import { http2 as protocol } from "martlet/http2";
import { HpackDecoder } from "#internal/http2/hpack/decoder.js";
import { HpackEncoder } from "#internal/http2/hpack/encoder.js";
import * as frames from "../../support/frames.js";
import { converse, toBytes, toText } from "../feed.js";
import { encodeBlock } from "./hpack.js";

const { CODES, FLAG, frame, TYPES } = frames;
const [selector] = protocol({ maxConcurrentStreams: 4 }).selectors;
const OPENING = toText(frames.bytes(frames.PREFACE, frames.settings()));

/** Valid anywhere but inside a header block. */
const ASIDES = [
  frames.ping(),
  frames.settings({ window: 3, table: 0, 99: 1 }),
  frames.settings({ window: 100_000, frame: 20_000 }),
  frames.windowUpdate(0, 1000),
  frame("PRIORITY", 0, 9, frames.uint32(1), [15]),
  frame(0x42, 0xff, 1, "unknown"),
];

function padded(random, type, flags, stream, content) {
  if (!random.oneIn(4)) return frame(type, flags, stream, content);
  const length = random.below(8);
  return frame(type, flags | FLAG.padded, stream, [length], content, Buffer.alloc(length));
}

function headerFrames(random, stream, block, isLast) {
  const [first, ...rest] = random.oneIn(3) ? random.cut(block) : [block];
  const priority = random.oneIn(4) ? "\0\0\0\0\x0f" : "";
  const flags = (isLast ? FLAG.endStream : 0) | (priority ? FLAG.priority : 0);
  return [
    padded(random, "HEADERS", flags | (rest.length === 0 ? FLAG.endHeaders : 0), stream, priority + first),
    ...rest.map((piece, i) =>
      frame("CONTINUATION", i === rest.length - 1 ? FLAG.endHeaders : 0, stream, piece),
    ),
  ];
}

/** A request's frames, in runs that nothing may come between. */
function request(random, encoder, stream) {
  const chunks = random.list(0, 3, () => random.payload([256, 16_000]));
  const body = chunks.join("");
  const hasTrailers = chunks.length > 0 && random.oneIn(3);
  const [method, path] = [random.pick(["GET", "HEAD", "POST"]), `/${stream}`];
  const length = random.oneIn(2) ? String(body.length) : undefined;
  const fields = frames.requestFields(path, { ":method": method, "content-length": length, cookie: "a=b" });
  const endsAt = hasTrailers ? -1 : chunks.length - 1;
  const runs = [
    headerFrames(random, stream, encodeBlock(encoder, fields), chunks.length === 0),
    ...chunks.map((chunk, i) => [padded(random, "DATA", i === endsAt ? FLAG.endStream : 0, stream, chunk)]),
  ];
  if (hasTrailers) runs.push(headerFrames(random, stream, toText(frames.block([["x-sum", "1"]])), true));
  return { runs, meaning: [method, path, body] };
}

function generate(random) {
  const encoder = new HpackEncoder();
  const requests = random.list(1, 4, (index) => request(random, encoder, 1 + 2 * index));
  const parts = [];
  // Streams open in order, and then take turns.
  for (let opened = 0; requests.some(({ runs }) => runs.length > 0); ) {
    const index = random.below(Math.min(opened + 1, requests.length));
    if (index === opened) opened++;
    parts.push(...(requests[index].runs.shift() ?? []));
    if (random.oneIn(6)) parts.push(random.pick(ASIDES));
  }
  return { parts: parts.map(toText), expected: requests.map(({ meaning }) => meaning) };
}

/** Asserts that the server wrote whole frames and sound header blocks, and gives the codes of its errors. */
function errorsIn(wire) {
  const decoder = new HpackDecoder(Infinity);
  const codes = [];
  for (let rest = toBytes(wire.writes.join("")); rest.length > 0; ) {
    const [type, end] = [TYPES[rest[3]], 9 + rest.readUIntBE(0, 3)];
    assert.ok(type !== undefined && end <= rest.length, "The server wrote something other than a frame");
    if (type === "HEADERS") assert.equal(decoder.decode(rest, 9, end)[0].name, ":status");
    if (type === "GOAWAY" || type === "RST_STREAM")
      codes.push(CODES[rest.readUInt32BE(type === "GOAWAY" ? 13 : 9)]);
    rest = rest.subarray(end);
  }
  assert.ok(!codes.includes("INTERNAL_ERROR"));
  return codes.filter((code) => code !== "NO_ERROR" && code !== "CANCEL");
}

async function serve(pieces, handler) {
  let unfinished = 0;
  const router = new Router().filter((req, res) => {
    unfinished++;
    res.onFinish(() => unfinished--);
    return handler(req, res);
  });
  const errors = errorsIn(await converse(router, [OPENING, ...pieces], { selector }));
  assert.equal(unfinished, 0, "A response outlives its connection");
  return errors;
}

/** The requests that arrive whole. None is answered, since an answer's timing changes what frames may follow. */
async function parse(pieces) {
  const parsed = [];
  const errors = await serve(pieces, (req) => {
    const chunks = [];
    const onEnd = () => parsed.push([req.method, req.target, chunks.map(toText).join("")]);
    req.body.receive({ onData: (chunk) => chunks.push(chunk), onEnd, onError() {} }).resume();
    return new Promise(() => {});
  });
  return { parsed: parsed.sort((a, b) => a[1].localeCompare(b[1])), isRefused: errors.length > 0 };
}

const HANDLERS = [(_req, res) => res.send("early"), (req, res) => res.stream(req.body)];

/** The frames of several streams, behind a sound preface. */
export const http2 = {
  words: [
    ...ASIDES,
    ...[1, 3].flatMap((id) => [frames.reset(id), frames.data(id, "x"), frames.get(id), frames.post(id)]),
    ...[0, 1].flatMap((id) => [frames.windowUpdate(id, 0), frames.windowUpdate(id, frames.MAX_WINDOW)]),
    frames.settings({ window: frames.MAX_WINDOW }),
    frame("SETTINGS", FLAG.ack, 0),
    frame("GOAWAY", 0, 0, Buffer.alloc(8)),
    frame("PUSH_PROMISE", FLAG.endHeaders, 1, frames.uint32(2)),
    frames.post(11, undefined, { ":method": "CONNECT", ":scheme": undefined, ":path": undefined }),
  ].map(toText),
  generate,
  async check(parts, random) {
    const input = parts.join("");
    const whole = await parse([input]);
    assert.deepEqual(await parse(random.cut(input)), whole, "The result depends on where the input is cut");
    await serve(random.cut(input), (req, res) => random.pick(HANDLERS)(req, res));
    return whole;
  },
};

import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { DataReader } from "martlet";
import { FrameReader } from "#internal/http2/frame-reader.js";
import { effort } from "../support/effort.js";
import { bytes, data, FLAG, frame, ping, reset, settings, uint32, windowUpdate } from "../support/frames.js";

/** What a listener hears when `wire` arrives in pieces of the given sizes, through one reused buffer. */
function eventsOf(wire, sizes) {
  const events = [];
  const record =
    (name) =>
    (...details) =>
      events.push([name, ...details]);
  const listener = {
    onDataFrame(stream, chunk, padding, isLast) {
      // The parts of a frame are joined again, and with them the frames of a run.
      const last = events.at(-1);
      const joins = last?.[0] === "data" && last[1] === stream && !last[4];
      const [, , before, paddingBefore] = joins ? events.pop() : [0, 0, "", 0];
      events.push(["data", stream, before + chunk.latin1Slice(), paddingBefore + padding, isLast]);
    },
    onHeaderBlock: (stream, buffer, start, end, isLast) =>
      events.push(["headers", stream, buffer.latin1Slice(start, end), isLast]),
    onResetFrame: record("reset"),
    onSettingsFrame: record("settings"),
    onSettingsAck: record("ack"),
    onPingFrame: record("ping"),
    onGoAwayFrame: record("goaway"),
    onWindowUpdateFrame: record("window"),
    onIgnoredFrame: record("ignored"),
  };
  const [frames, reader, shared] = [new FrameReader(listener, 16_384, 65_536), new DataReader(), bytes(wire)];
  for (let at = 0, turn = 0; at < wire.length; turn++) {
    const length = wire.copy(shared, 0, at, at + sizes[turn % sizes.length]);
    at += length;
    reader.borrow(shared, length);
    while (frames.read(reader));
    reader.compact();
  }
  assert.equal(reader.available, 0);
  return events;
}

const LONG = "0123456789".repeat(500);
const SAMPLES = [
  [settings({ window: 7, 99: 1 }), ["settings", [["initialWindowSize", 7]]]],
  [frame("SETTINGS", FLAG.ack, 0), ["ack"]],
  [frame("HEADERS", FLAG.endHeaders, 1, "abc"), ["headers", 1, "abc", false]],
  [
    bytes(
      frame("HEADERS", FLAG.padded | FLAG.priority | FLAG.endStream, 3, [2], uint32(1), [9], "ab", [0, 0]),
      frame("CONTINUATION", 0, 3),
      frame("CONTINUATION", FLAG.endHeaders, 3, "cd"),
    ),
    ["headers", 3, "abcd", true],
  ],
  [data(1, LONG, { end: true }), ["data", 1, LONG, 0, true]],
  [frame("DATA", FLAG.padded, 5, [3], "xy", [0, 0, 0]), ["data", 5, "xy", 4, false]],
  [data(7, "", { end: true }), ["data", 7, "", 0, true]],
  [bytes(data(9, "a"), data(9, LONG), data(9, "b", { end: true })), ["data", 9, `a${LONG}b`, 0, true]],
  [reset(1), ["reset", 1, 8]],
  [ping("\0\0\0\x01\xff\xff\xff\xff"), ["ping", 1, -1, false]],
  [windowUpdate(2 ** 31 + 1, 2 ** 31 + 5), ["window", 1, 5]],
  [frame("GOAWAY", 0, 0, uint32(3), uint32(2), "why"), ["goaway", 3, 2, "why"]],
  [frame("PRIORITY", 0, 9, uint32(0), [1]), ["ignored"]],
  [frame(0xee, 0xff, 2, "unknown"), ["ignored"]],
];

test("every kind of frame is read alike whole and byte by byte", () => {
  const wire = bytes(...SAMPLES.map(([sample]) => sample));
  const expected = SAMPLES.map(([, event]) => event);
  assert.deepEqual(eventsOf(wire, [wire.length]), expected);
  assert.deepEqual(eventsOf(wire, [1]), expected);
});

test("short frames are read alike wherever a second read begins", () => {
  const samples = SAMPLES.filter(([sample]) => sample.length < 100);
  const wire = bytes(...samples.map(([sample]) => sample));
  const expected = samples.map(([, event]) => event);
  for (let at = 1; at < wire.length; at++) assert.deepEqual(eventsOf(wire, [at, wire.length]), expected);
});

test("the limit on a frame's size holds for DATA that arrives right behind other DATA", () => {
  const read = (length) => eventsOf(bytes(settings(), data(1, "a"), data(1, "b".repeat(length))), [20_000]);
  assert.equal(read(16_384).at(-1)[2].length, 16_385);
  assert.throws(() => read(16_385), /16385 bytes is above the limit/);
});

test("any split of the bytes gives the same frames", () => {
  const samples = fc.array(fc.constantFrom(...SAMPLES.map(([sample]) => sample)), { maxLength: 20 });
  const size = fc.oneof(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 4000 }));
  const property = fc.property(samples, fc.array(size, { minLength: 1 }), (frames, sizes) => {
    const wire = bytes(settings(), ...frames);
    assert.deepEqual(eventsOf(wire, sizes), eventsOf(wire, [wire.length]));
  });
  fc.assert(property, { seed: 9113, numRuns: effort(200) });
});

import assert from "node:assert/strict";
import { isUtf8 } from "node:buffer";
import { test } from "node:test";
import fc from "fast-check";
import { DataReader } from "martlet";
import { WriteBuffer } from "#internal/buffers/write-buffer.js";
import { writeFrame, writeMaskedFrame } from "#internal/websocket/frame-writer.js";
import { putMasked } from "#internal/websocket/mask.js";
import { MessageReader } from "#internal/websocket/message-reader.js";
import { effort } from "../support/effort.js";
import { omitStacks } from "../support/stacks.js";
import { BINARY, CONTINUATION, frame, PING, TEXT } from "../support/websocket-peer.js";

const check = (...args) => fc.assert(fc.property(...args), { seed: 6455, numRuns: effort(300) });

/** Feeds `chunks` through one buffer that is wiped after each read, as a transport's would be. */
function decode(chunks, rules = {}) {
  const events = [];
  const sink = {
    wantsFrames: true,
    onMessage: (data, isLast) => events.push({ data, isLast }),
    onControl: (opcode, data) => events.push({ opcode, data }),
  };
  const reader = new MessageReader({ isClient: false, maxMessageBytes: 2 ** 20, fragments: false, ...rules });
  const input = new DataReader();
  const shared = Buffer.alloc(chunks.reduce((most, chunk) => Math.max(most, chunk.length), 0));
  try {
    for (const chunk of chunks) {
      input.borrow(shared, chunk.copy(shared));
      reader.read(input, sink);
      input.compact();
      shared.fill(0xee, 0, chunk.length);
    }
  } catch (error) {
    if (error.closeCode === undefined) throw error;
    events.push({ closeCode: error.closeCode });
  }
  return events;
}

function cut(bytes, points) {
  const ends = [...points.map((point) => point % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  return ends.map((end, i) => bytes.subarray(ends[i - 1] ?? 0, end));
}

const everyByte = (bytes) => [...bytes].map((byte) => Buffer.of(byte));
const points = fc.array(fc.nat(), { maxLength: 8 });
const binary = fc.uint8Array({ maxLength: 3000, size: "max" }).map((bytes) => Buffer.from(bytes));
const data = fc.oneof(fc.string({ unit: "binary", maxLength: 200, size: "max" }), binary);
const key = fc.uint8Array({ minLength: 4, maxLength: 4 });
const messages = fc.array(fc.record({ data, points, key, pings: fc.boolean() }), { maxLength: 4 });

function encode(message) {
  const opcode = typeof message.data === "string" ? TEXT : BINARY;
  return cut(Buffer.from(message.data), message.points).flatMap((piece, i, { length }) => [
    ...(message.pings ? [frame(PING, "p")] : []),
    frame(i === 0 ? opcode : CONTINUATION, piece, { fin: i === length - 1, key: message.key }),
  ]);
}

test("messages survive any fragmentation, pings in between and any split of the bytes", () => {
  check(messages, points, (sent, splits) => {
    const bytes = Buffer.concat(sent.flatMap(encode));
    const expected = sent.flatMap(({ data, points, pings }) => [
      ...Array(pings ? points.length + 1 : 0).fill({ opcode: PING, data: Buffer.from("p") }),
      { data, isLast: true },
    ]);
    assert.deepEqual(decode(cut(bytes, splits)), expected);
    assert.deepEqual(decode(everyByte(bytes)), expected);
  });
});

test("pieces add up to the message, and text is cut only between characters", () => {
  check(data, points, key, points, (data, points, key, splits) => {
    const events = decode(cut(Buffer.concat(encode({ data, points, key })), splits), { fragments: true });
    assert.deepEqual(Buffer.concat(events.map((event) => Buffer.from(event.data))), Buffer.from(data));
    assert.ok(events.every((event) => typeof event.data === typeof data));
    assert.equal(
      events.findIndex((event) => event.isLast),
      events.length - 1,
    );
  });
});

test("a damaged stream gives the same outcome however it is split", () => {
  check(messages, fc.nat(), fc.nat(255), points, (sent, at, flip, splits) => {
    const bytes = Buffer.concat([frame(TEXT, "é"), ...sent.flatMap(encode)]);
    bytes[at % Math.min(bytes.length, 40)] ^= flip;
    assert.deepEqual(decode(cut(bytes, splits)), decode([bytes]));
  });
});

test("text is refused at the very byte after which nothing could make it valid", (t) => {
  omitStacks(t);
  const edges = [0x41, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc1, 0xc2, 0xe0, 0xe1, 0xed, 0xf0, 0xf4, 0xf5];
  const endings = [[], ...[0x80, 0xa0].flatMap((byte) => [[byte], [byte, 0x80], [byte, 0x80, 0x80]])];
  function explore(prefix) {
    const isViable = endings.some((ending) => isUtf8(Buffer.from([...prefix, ...ending])));
    const bytes = frame(TEXT, prefix, { length: 100 });
    for (const chunks of [[bytes], everyByte(bytes)]) {
      assert.deepEqual(decode(chunks), isViable ? [] : [{ closeCode: 1007 }], `after ${prefix}`);
    }
    if (isViable && prefix.length < 5) for (const byte of edges) explore([...prefix, byte]);
  }
  explore([]);
});

test("what one side writes, the other reads", () => {
  check(data, fc.boolean(), (payload, isClient) => {
    const output = new WriteBuffer();
    const first = 0x80 | (typeof payload === "string" ? TEXT : BINARY);
    (isClient ? writeFrame : writeMaskedFrame)(output, first, payload);
    const bytes = Buffer.concat(output.take(Infinity));
    output.release();
    assert.deepEqual(decode([bytes], { isClient }), [{ data: payload, isLast: true }]);
  });
});

test("masking is right at every alignment, and writes nothing outside its range", () => {
  check(binary, key, fc.nat(16), fc.nat(16), (source, keyBytes, skipped, offset) => {
    const start = Math.min(skipped, source.length);
    const masked = source.subarray(start).map((byte, i) => byte ^ keyBytes[i % 4]);
    const target = Buffer.alloc(offset + masked.length + 9).subarray(1);
    putMasked(target, offset, source, start, source.length, Buffer.from(keyBytes).readInt32LE());
    assert.deepEqual(target, Buffer.concat([Buffer.alloc(offset), masked, Buffer.alloc(8)]));
  });
});

test("a declared length is not allocated before its bytes arrive", () => {
  const rules = { maxMessageBytes: Infinity };
  assert.deepEqual(decode([frame(BINARY, "start", { length: 2 ** 50 })], rules), []);
});

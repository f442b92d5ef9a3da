// RFC 6455 on the wire: framing, pings, reserved bits, opcodes, fragments, UTF-8, closing and limits.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { effort } from "../support/effort.js";
import {
  BINARY,
  CLOSE,
  CONTINUATION,
  closeFrame,
  connected,
  echo,
  frame,
  hex,
  PING,
  PONG,
  TEXT,
} from "../support/websocket-peer.js";

const MORE = { fin: false };

/** A message before the bad bytes is answered, none after them is, and the connection ends. */
function closesWith(code, name, frames, options) {
  test(`${name} closes with ${code}`, async (t) => {
    const { peer, socket, closes, errors, server } = await connected(t, echo, options);
    peer.send(frame(TEXT, "before"), ...frames);
    await peer.expect(TEXT, "before");
    const reason = await peer.expectClose(code);
    assert.equal(await peer.send(frame(TEXT, "after")).raw.rest(), "");
    await socket.closed;
    assert.deepEqual(closes, [{ code, reason }]);
    assert.deepEqual(
      errors.map((error) => [error.closeCode, error.message]),
      [[code, reason]],
    );
    assert.deepEqual(server.log.errors, []);
  });
}

test("payloads around each length boundary come back intact", async (t) => {
  const { peer } = await connected(t);
  for (const length of [0, 1, 125, 126, 127, 1023, 1024, 16_384, 65_535, 65_536, 131_073, 1_000_003]) {
    for (const [opcode, payload] of [
      [TEXT, "x".repeat(length)],
      [BINARY, randomBytes(length)],
    ]) {
      await peer.send(frame(opcode, payload)).expect(opcode, payload);
    }
  }
});

test("valid text keeps its byte order mark, replacement characters and edges", async (t) => {
  const { peer } = await connected(t);
  const text = "\ufeff\0\x7f\x80\u07ff\u0800\ud7ff\ue000\ufffd\uffff\u{10000}\u{10ffff}";
  await peer.send(frame(TEXT, text)).expect(TEXT, text);
  const pieces = [...Buffer.from(text)].map((byte) => frame(CONTINUATION, [byte], MORE));
  await peer.send(frame(TEXT, "", MORE), ...pieces, frame(CONTINUATION)).expect(TEXT, text);
});

test("each ping gets its pong, also between fragments, and a stray pong gets nothing", async (t) => {
  const seen = [];
  const record = (kind) => (_socket, data) => seen.push(`${kind} ${data.length}`);
  const { peer } = await connected(t, { ...echo, onPing: record("ping"), onPong: record("pong") });
  const longest = randomBytes(125);
  peer.send(
    frame(PONG, "x"),
    frame(PING),
    frame(TEXT, "a", MORE),
    frame(PING, longest),
    frame(CONTINUATION, "b"),
  );
  await peer.expect(PONG);
  await peer.expect(PONG, longest);
  await peer.expect(TEXT, "ab");
  assert.deepEqual(seen, ["pong 1", "ping 0", "ping 125"]);
});

test("a message in up to a million fragments arrives whole", async (t) => {
  const count = effort(1_000_000);
  const { peer } = await connected(t);
  const pieces = Buffer.alloc(7 * count, frame(CONTINUATION, "a", MORE));
  await peer.send(frame(TEXT, "", MORE), pieces, frame(CONTINUATION)).expect(TEXT, "a".repeat(count));
});

closesWith(1002, "an unmasked frame", [frame(TEXT, "x", { key: null })]);
for (const rsv of [0x10, 0x20, 0x40, 0x70]) {
  closesWith(1002, `a message with reserved bits 0x${rsv.toString(16)}`, [frame(TEXT, "x", { rsv })]);
  closesWith(1002, `a ping with reserved bits 0x${rsv.toString(16)}`, [frame(PING, "", { rsv })]);
}
for (const opcode of [3, 4, 5, 6, 7, 11, 12, 13, 14, 15])
  closesWith(1002, `opcode ${opcode}`, [frame(opcode)]);
for (const opcode of [CLOSE, PING, PONG]) {
  closesWith(1002, `a fragmented control frame ${opcode}`, [frame(opcode, "", MORE)]);
  closesWith(1002, `a control frame ${opcode} that declares 126 bytes`, [frame(opcode, "", { length: 126 })]);
}
closesWith(1002, "a continuation of nothing", [frame(CONTINUATION, "x")]);
closesWith(1002, "a message inside another", [frame(TEXT, "a", MORE), frame(BINARY, "b")]);
closesWith(1002, "a short length in two bytes", [hex("82 fe 00 7d")]);
closesWith(1002, "a short length in eight bytes", [hex("82 ff 00 00 00 00 00 00 ff ff")]);
closesWith(1002, "a length with its top bit set", [frame(BINARY, "", { length: 2 ** 63 })]);
closesWith(1002, "a close frame of one byte", [frame(CLOSE, [3])]);
for (const code of [0, 999, 1004, 1005, 1006, 1015, 1016, 2999, 5000, 65_535]) {
  closesWith(1002, `close code ${code}`, [closeFrame(code)]);
}

for (const bytes of ["80", "c0", "c2 41", "e0 9f", "ed a0", "f0 8f", "f4 90", "f5", "ff", "e2 82 41"]) {
  closesWith(1007, `the text ${bytes}`, [frame(TEXT, hex(bytes))]);
  closesWith(1007, `the text ${bytes} in an unfinished message`, [frame(TEXT, hex(bytes), MORE)]);
  closesWith(1007, `the text ${bytes} in an unfinished frame`, [frame(TEXT, hex(bytes), { length: 100 })]);
}
closesWith(1007, "text that ends inside a character", [
  frame(TEXT, hex("e2"), MORE),
  frame(CONTINUATION, hex("82")),
]);
closesWith(1007, "a close reason that is not UTF-8", [closeFrame(1000, hex("ff"))]);

const SMALL = { maxMessageBytes: 10 };
closesWith(1009, "a declared length past the default", [frame(BINARY, "", { length: 2 ** 24 + 1 })]);
closesWith(1009, "a declared length of 2^62", [frame(BINARY, "", { length: 2 ** 62 })]);
closesWith(1009, "one byte too many", [frame(TEXT, "", { length: 11 })], SMALL);
closesWith(
  1009,
  "a fragment too many",
  [frame(TEXT, "123456", MORE), frame(CONTINUATION, "", { length: 5 })],
  SMALL,
);

test("the limit allows a message of exactly its size, and does not count control frames", async (t) => {
  const { peer } = await connected(t, echo, SMALL);
  peer.send(frame(TEXT, "12345", MORE), frame(PONG, "longer than ten"), frame(CONTINUATION, "67890"));
  await peer.expect(TEXT, "1234567890");
});

for (const code of [1000, 1001, 1002, 1003, 1007, 1011, 1012, 1014, 3000, 4999]) {
  test(`close code ${code} is echoed, and what follows it is ignored`, async (t) => {
    const { peer, socket, closes, errors } = await connected(t);
    const reason = "é".repeat(61);
    peer.send(frame(TEXT, "cut", MORE), closeFrame(code, reason), frame(PING), closeFrame(1000));
    await peer.expectClose(code);
    assert.equal(await peer.raw.rest(), "");
    await socket.closed;
    assert.deepEqual([closes, errors], [[{ code, reason }], []]);
  });
}

test("a close frame without a code is answered in kind, and reported as 1005", async (t) => {
  const { peer, socket } = await connected(t);
  await peer.send(frame(CLOSE)).expect(CLOSE);
  assert.deepEqual(await socket.closed, { code: 1005, reason: "" });
});

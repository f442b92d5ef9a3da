import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { constants, inflateRawSync } from "node:zlib";
import {
  BINARY,
  CONTINUATION,
  connected,
  deflated,
  echo,
  frame,
  hex,
  Peer,
  PING,
  RSV1,
  serveSocket,
  TEXT,
} from "../support/websocket-peer.js";

const NAME = "permessage-deflate";
const NO_TAKEOVER = `${NAME}; server_no_context_takeover; client_no_context_takeover`;
const TAKEOVER = { serverNoContextTakeover: false, clientNoContextTakeover: false };
const offering = (offer) => ({ "Sec-WebSocket-Extensions": offer });
const compressed = (payload, options) => frame(TEXT, payload, { rsv: RSV1, ...options });
const open = (t, compression = true, options = {}) =>
  connected(t, echo, { compression, ...options }, offering(NAME));

for (const [offer, compression, answer] of [
  [NAME, true, NO_TAKEOVER],
  [`${NAME}; client_max_window_bits`, true, NO_TAKEOVER],
  [NAME, TAKEOVER, NAME],
  [NO_TAKEOVER, TAKEOVER, NO_TAKEOVER],
  [`${NAME};server_max_window_bits="10"`, TAKEOVER, `${NAME}; server_max_window_bits=10`],
  [`${NAME}; server_max_window_bits=15`, TAKEOVER, `${NAME}; server_max_window_bits=15`],
  [NAME, { ...TAKEOVER, serverMaxWindowBits: 8 }, `${NAME}; server_max_window_bits=8`],
  [
    `${NAME}; client_max_window_bits`,
    { ...TAKEOVER, clientMaxWindowBits: 9 },
    `${NAME}; client_max_window_bits=9`,
  ],
  [
    `${NAME}; client_max_window_bits=9`,
    { ...TAKEOVER, clientMaxWindowBits: 12 },
    `${NAME}; client_max_window_bits=9`,
  ],
  [`x-other; a="b\\c"; d = 1, ${NAME}; unknown, ${NAME}`, TAKEOVER, NAME],
  [NAME, { clientMaxWindowBits: 9 }],
  [undefined, true],
  ["x-webkit-deflate-frame", true],
  ...["", "=7", "=16", "=09"].map((value) => [`${NAME}; server_max_window_bits${value}`, true]),
  [`${NAME}; server_no_context_takeover=1`, true],
  [`${NAME}; client_max_window_bits; client_max_window_bits=9`, true],
]) {
  test(`the offer ${offer} under ${JSON.stringify(compression)} is answered with ${answer}`, async (t) => {
    const { response } = await Peer.open(t, await serveSocket(t, echo, { compression }), offering(offer));
    assert.deepEqual([response.status, response.headers["sec-websocket-extensions"]], [101, answer]);
  });
}

test("every form of RFC 7692 §7.2.3 inflates, in one window", async (t) => {
  const { peer } = await open(t, TAKEOVER);
  for (const frames of [
    [compressed(hex("f2 48 cd c9 c9 07 00"))],
    [frame(TEXT, "Hello")],
    [compressed(hex("f2 00 11 00 00"))],
    [compressed(hex("f2 48 cd"), { fin: false }), frame(CONTINUATION, hex("c9 c9 07 00"))],
    [compressed(hex("00 05 00 fa ff 48 65 6c 6c 6f 00"))],
    [compressed(hex("f3 48 cd c9 c9 07 00 00"))],
    [compressed(hex("f2 00 11 00 00"))],
    [compressed(hex("f2 48 05 00 00 00 ff ff ca c9 c9 07 00"))],
  ]) {
    await peer.send(...frames).expect(TEXT, "Hello");
  }
  await peer.send(compressed(hex("00"))).expect(TEXT, "");
});

test("blocks that follow a final one are part of the message", async (t) => {
  const { peer } = await open(t);
  await peer.send(compressed(hex("f3 48 cd c9 c9 07 00 f2 00 11 00 00"))).expect(TEXT, "HelloHello");
});

test("only messages from minBytes on are compressed, each by itself", async (t) => {
  const { peer } = await open(t);
  assert.equal((await peer.send(frame(TEXT, "a".repeat(1023))).frame()).rsv, 0);
  for (let i = 0; i < 2; i++) {
    const { rsv, payload } = await peer.send(frame(TEXT, "a".repeat(1024))).frame();
    assert.equal(rsv, RSV1);
    assert.equal(
      inflateRawSync(payload, { finishFlush: constants.Z_SYNC_FLUSH }).toString(),
      "a".repeat(1024),
    );
  }
});

test("with context takeover, a repeated message shrinks to a reference", async (t) => {
  const { peer } = await open(t, TAKEOVER);
  const message = frame(BINARY, randomBytes(2000));
  assert.ok((await peer.send(message).frame()).payload.length > 2000);
  assert.ok((await peer.send(message).frame()).payload.length < 50);
});

test("a message may inflate to exactly the limit", async (t) => {
  const { peer } = await open(t, true, { maxMessageBytes: 1000 });
  await peer.send(compressed(deflated("a".repeat(1000)))).expect(TEXT, "a".repeat(1000));
});

for (const [name, frames, code] of [
  ["inflating one byte past the limit", [compressed(deflated("a".repeat(10_001)))], 1009],
  ["inflating far past the limit", [compressed(deflated(Buffer.alloc(8_000_000)))], 1009],
  [
    "passing the limit long before a flaw, which inflating never reaches,",
    [compressed(Buffer.concat([deflated(Buffer.alloc(1_000_000)), hex("00 00 ff ff ff ff ff")]))],
    1009,
  ],
  ["data that is not DEFLATE", [compressed(hex("ff ff ff"))], 1007],
  ["data that is cut short", [compressed(hex("00 20 00 df ff 48"))], 1007],
  ["a reference to an earlier message without takeover", [compressed(hex("f2 00 11 00 00"))], 1007],
  ["a long run of final blocks", [compressed(hex("03 00".repeat(1000)))], 1007],
  ["compressed text that is not UTF-8", [compressed(deflated(hex("ff")))], 1007],
  ["a compressed ping", [frame(PING, "", { rsv: RSV1 })], 1002],
  ["RSV1 on a continuation", [compressed("", { fin: false }), frame(CONTINUATION, "", { rsv: RSV1 })], 1002],
  ["RSV2", [compressed("", { rsv: 0x60 })], 1002],
]) {
  test(`${name} closes with ${code}`, async (t) => {
    const { peer } = await open(t, true, { maxMessageBytes: 10_000 });
    await peer.send(compressed(deflated("Hello"))).expect(TEXT, "Hello");
    await peer.send(...frames).expectClose(code);
  });
}

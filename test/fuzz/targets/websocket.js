import assert from "node:assert/strict";
import { Router } from "martlet";
import { webSocket } from "martlet/websocket";
import { WebSocketServer } from "ws";
import { socketThatReceives } from "../../support/http1-wire.js";
import * as peer from "../../support/websocket-peer.js";
import { converse, toBytes, toText } from "../feed.js";

const { BINARY, CONTINUATION, PING, PONG, RSV1, TEXT, frame } = peer;
const MAX_MESSAGE_BYTES = 70_000;
const CHARACTERS = ["a", "b", "\0", "é", "€", "😀", "\ufeff"];
const FAILURE_CODES = [1002, 1007, 1009];
const OFFER = "permessage-deflate; client_no_context_takeover";

function message(random) {
  const isText = random.oneIn(2);
  const data = isText
    ? Buffer.from(random.text(0, 50, CHARACTERS))
    : toBytes(random.payload([126, 126, 65_536]));
  const isCompressed = random.oneIn(4);
  const payload = toText(isCompressed ? peer.deflated(data) : data);
  const pieces = random.oneIn(2) ? [payload] : [...random.cut(payload), ""];
  const parts = pieces.flatMap((piece, i) => [
    ...(random.oneIn(8) ? [frame(random.pick([PING, PONG]), toBytes(random.bytes(0, 125)))] : []),
    frame(i > 0 ? CONTINUATION : isText ? TEXT : BINARY, toBytes(piece), {
      fin: i === pieces.length - 1,
      rsv: i === 0 && isCompressed ? RSV1 : 0,
      key: random.oneIn(8) ? [0, 0, 0, 0] : toBytes(random.bytes(4)),
    }),
  ]);
  return { parts, meaning: [isText, toText(data)] };
}

async function parse(pieces) {
  const parsed = [];
  const closes = [];
  let isRefused = false;
  const listener = {
    onMessage(socket, data) {
      parsed.push([typeof data === "string", toText(data)]);
      socket.send("seen");
    },
    onError(_socket, error) {
      assert.ok(FAILURE_CODES.includes(error.closeCode), error);
      isRefused = true;
    },
    onClose: (_socket, code) => closes.push(code),
  };
  const route = webSocket(listener, { compression: true, maxMessageBytes: MAX_MESSAGE_BYTES });
  await converse(new Router().get("/", route), [
    peer.handshake({ "Sec-WebSocket-Extensions": OFFER }),
    ...pieces,
  ]);
  assert.equal(closes.length, 1);
  return { parsed, isRefused };
}

function parseWithWs(input) {
  const server = new WebSocketServer({
    noServer: true,
    perMessageDeflate: true,
    maxPayload: MAX_MESSAGE_BYTES,
  });
  const headers = {
    upgrade: "websocket",
    "sec-websocket-key": `${"A".repeat(22)}==`,
    "sec-websocket-version": "13",
    "sec-websocket-extensions": OFFER,
  };
  const socket = socketThatReceives(input);
  socket.push(null);
  return new Promise((resolve) => {
    server.handleUpgrade({ method: "GET", headers }, socket, Buffer.alloc(0), (client) => {
      const parsed = [];
      client.on("message", (data, isBinary) => parsed.push([!isBinary, toText(data)]));
      client.on("error", () => resolve(parsed)).on("close", () => resolve(parsed));
    });
  });
}

/** A client's frames, behind a sound handshake. No message may pass that `ws` refuses or reads in another way. */
export const websocket = {
  words: [
    ...[
      frame(PING),
      frame(CONTINUATION, "x"),
      frame(TEXT, "x", { fin: false }),
      frame(TEXT, "x", { key: null }),
    ],
    ...[
      peer.closeFrame(1000),
      peer.closeFrame(1005),
      frame(peer.CLOSE, "x"),
      frame(TEXT, [0xed, 0xa0, 0x80]),
    ],
    ...[
      frame(PING, "", { fin: false }),
      frame(PING, Buffer.alloc(126)),
      frame(PING, "", { rsv: RSV1 }),
      frame(3),
    ],
    frame(BINARY, "", { length: 2 ** 53 }),
    frame(BINARY, peer.deflated(Buffer.alloc(MAX_MESSAGE_BYTES + 1)), { rsv: RSV1 }),
  ].map(toText),
  generate(random) {
    const messages = random.list(1, 4, () => message(random));
    const parts = messages.flatMap((one) => one.parts);
    if (random.oneIn(2))
      parts.push(peer.closeFrame(random.pick([1000, 1011, 4999]), random.text(0, 9, CHARACTERS)));
    return { parts: parts.map(toText), expected: messages.map(({ meaning }) => meaning) };
  },
  async check(parts, random) {
    const input = parts.join("");
    const whole = await parse([input]);
    assert.deepEqual(await parse(random.cut(input)), whole, "The result depends on where the input is cut");
    const theirs = await parseWithWs(input);
    // Only the messages count: in a frame that is cut short, either side may be the first to see a fault.
    assert.deepEqual(whole.parsed, whole.isRefused ? theirs.slice(0, whole.parsed.length) : theirs);
    return whole;
  },
};

import assert from "node:assert/strict";
import { on, once } from "node:events";
import { connect } from "node:http2";
import { test } from "node:test";
import { brotliCompressSync, brotliDecompressSync, constants, inflateRawSync } from "node:zlib";
import { http2 } from "martlet/http2";
import { connectWebSocket, perMessageDeflate, WebSocketError, webSocket } from "martlet/websocket";
import { WebSocket, WebSocketServer } from "ws";
import { RawClient } from "../support/raw-client.js";
import { deferred } from "../support/serve.js";
import {
  BINARY,
  CONTINUATION,
  connected,
  deflated,
  echo,
  frame,
  Peer,
  PING,
  RSV1,
  serveSocket,
  TEXT,
} from "../support/websocket-peer.js";

const [RSV2, RSV3] = [0x20, 0x10];
const HEADER = "sec-websocket-extensions";
const offering = (offer) => ({ [HEADER]: offer });

/** An extension without parameters, for both sides. */
const extension = (name, reservedBit, makeCodec) => ({
  name,
  reservedBit,
  accept: () => ({ codec: makeCodec() }),
  confirm: makeCodec,
});

/** Puts its name behind each payload, so that the wire shows the order. */
const suffix = (name, reservedBit, overrides) =>
  extension(name, reservedBit, () => ({
    encode: (payload) => Buffer.concat([payload, Buffer.from(name)]),
    decode(payload) {
      assert.equal(String(payload.subarray(-name.length)), name);
      return payload.subarray(0, -name.length);
    },
    ...overrides,
  }));

/** Numbers the messages, so that one which is out of order, repeated or skipped fails. */
const numbered = (reservedBit) =>
  extension("x-numbered", reservedBit, () => {
    let [sent, received] = [0, 0];
    return {
      encode: (payload) => Buffer.concat([Buffer.of(sent++), payload]),
      decode(payload) {
        assert.equal(payload[0], received++);
        return payload.subarray(1);
      },
    };
  });

const brotli = extension("x-brotli", 1, () => ({
  encode: (payload) => brotliCompressSync(payload),
  decode: (payload, maxOutputLength) => brotliDecompressSync(payload, { maxOutputLength }),
}));

const open = (t, extensions, options, listener = echo) =>
  connected(t, listener, { extensions, ...options }, offering(extensions.map(({ name }) => name).join()));

async function expectFrame(peer, rsv, payload) {
  const received = await peer.frame();
  assert.deepEqual([received.rsv, String(received.payload)], [rsv, payload]);
}

async function collect(socket) {
  const seen = [];
  for await (const data of socket) seen.push(data);
  return seen;
}

for (const [offer, answer] of [
  ["b, a", "a, b"],
  ["A, unknown, a", "a"],
  ["rival, a, b", "b, rival"],
  ["a, rival", "a"],
  ["rival; x; x, a", "a"],
  ["unmarked, other, a", "a, unmarked, other"],
  ["unknown", undefined],
]) {
  test(`the offer "${offer}" is answered with ${answer}`, async (t) => {
    const extensions = [
      suffix("a", 1),
      suffix("b", 2),
      suffix("rival", 1),
      suffix("unmarked"),
      suffix("other"),
    ];
    const { peer, socket } = await connected(t, echo, { extensions }, offering(offer));
    assert.equal(peer.response.headers[HEADER], answer);
    assert.deepEqual(socket.extensions, answer?.split(", ") ?? []);
  });
}

test("accept sees the request and each offer until it takes one", async (t) => {
  const seen = [];
  const accept = (offer, req) => {
    seen.push([{ ...offer }, req.path]);
    if (offer.v === "2") return { ...suffix("a").accept(), answer: { v: 2, on: true, off: false } };
  };
  const offer = String.raw`a; V = "O\ne"; constructor, a;v=2, a;v=3`;
  const { peer } = await connected(t, echo, { extensions: [{ name: "a", accept }] }, offering(offer));
  assert.equal(peer.response.headers[HEADER], "a; v=2; on");
  assert.deepEqual(seen, [
    [{ v: "One", constructor: true }, "/"],
    [{ v: "2" }, "/"],
  ]);
});

for (const [name, accept, message] of [
  ["throws", () => assert.fail("broken"), /broken/],
  ["is async", async () => suffix("a").accept(), /cannot be async/],
  ["answers with more than a token", () => ({ ...suffix("a").accept(), answer: { v: "1, b" } }), /token/],
]) {
  test(`an accept that ${name} gives 500`, async (t) => {
    const server = await serveSocket(t, echo, { extensions: [{ name: "a", accept }] });
    assert.equal((await Peer.open(t, server, offering("a"))).response.status, 500);
    assert.match(server.log.errors[0].message, message);
  });
}

test("extensions that cannot work are refused with the options", async () => {
  for (const [options, message] of [
    [{ extensions: [suffix("a b")] }, /token/],
    [{ extensions: [suffix("a", 0x40)] }, /reservedBit/],
    [{ extensions: [null] }, /array of extensions/],
    [{ extensions: [perMessageDeflate] }, /array of extensions/],
    [{ extensions: [suffix("a", 1), suffix("A", 2)] }, /"a" twice/],
    [{ extensions: [perMessageDeflate()], compression: true }, /leave out "compression"/],
    [{ extensions: [{ name: "a" }] }, /needs the method/],
  ]) {
    const expected = { code: "ERR_INVALID_OPTION", message };
    assert.throws(() => webSocket(echo, options), expected);
    await assert.rejects(connectWebSocket("ws://127.0.0.1:1", {}, options), expected);
  }
});

test("the client makes its offers, and follows the order of the answer", async (t) => {
  const seen = [];
  const a = suffix("a", 1);
  const accept = (offer) => ({ ...a.accept(), answer: { got: offer.n } });
  const server = await serveSocket(t, echo, { extensions: [suffix("b", 2), { ...a, accept }] });
  const confirm = (answer, offer) => seen.push({ ...answer }, offer) && a.confirm();
  const extensions = [{ ...a, offer: () => ({ n: 7 }), confirm }, suffix("b", 2)];
  const client = await connectWebSocket(
    server.address,
    { onMessage: (s, data) => s.close(1000, data) },
    { extensions },
  );
  assert.deepEqual([client.extensions, ...seen], [["b", "a"], { got: "7" }, { n: 7 }]);
  client.send("hello");
  assert.equal((await client.closed).reason, "hello");
});

test("the client refuses an answer that shares a bit, or that confirm declines", async (t) => {
  const server = await serveSocket(t, echo, { extensions: [suffix("a", 1), suffix("b", 2)] });
  for (const extensions of [[suffix("a", 1), suffix("b", 1)], [{ name: "a", confirm() {} }]]) {
    await assert.rejects(connectWebSocket(server.address, {}, { extensions }), {
      code: "ERR_WEBSOCKET_HANDSHAKE",
    });
  }
});

test("extensions encode in order and decode in reverse, each where its bit is set", async (t) => {
  const onlyText = (payload, isText) => (isText ? Buffer.from(`${payload}b`) : undefined);
  const { peer } = await open(t, [suffix("a", 3), suffix("b", 2, { encode: onlyText })]);
  await expectFrame(peer.send(frame(TEXT, "1ab", { rsv: RSV2 | RSV3 })), RSV2 | RSV3, "1ab");
  await expectFrame(peer.send(frame(BINARY, "2b", { rsv: RSV2 })), RSV3, "2a");
  await expectFrame(peer.send(frame(BINARY, "3")), RSV3, "3a");
  await peer.settle();
});

for (const reservedBit of [2, undefined]) {
  test(`with the bit ${reservedBit}, a message in fragments and single bytes is decoded whole`, async (t) => {
    const pieces = [];
    const onMessage = (_socket, ...piece) => pieces.push(piece);
    const rsv = reservedBit ? RSV2 : 0;
    const { peer } = await open(t, [{ ...brotli, reservedBit }], { fragments: true }, { onMessage });
    const payload = brotliCompressSync("héllo 😀");
    const first = frame(TEXT, payload.subarray(0, 5), { rsv, fin: false });
    for (const byte of Buffer.concat([first, frame(CONTINUATION, payload.subarray(5))])) {
      peer.send(Buffer.of(byte));
      await new Promise(setImmediate);
    }
    await peer.send(frame(TEXT, payload, { rsv })).settle();
    assert.deepEqual(pieces, Array(2).fill(["héllo 😀", true]));
  });
}

test("fragments pass an extension by, and the messages held behind them do not", async (t) => {
  const { peer, socket } = await open(t, [suffix("a", 2)]);
  socket.sendFragment("1", false);
  socket.send("held");
  socket.sendFragment("2", true);
  await expectFrame(peer, 0, "1");
  await expectFrame(peer, 0, "2");
  await expectFrame(peer, RSV2, "helda");
});

test("no fragment can pass an extension that has no bit", async (t) => {
  const { peer, socket } = await open(t, [suffix("a")]);
  assert.throws(() => socket.sendFragment("1", false), { code: "ERR_INVALID_ARGUMENT", message: /"a"/ });
  socket.send("whole");
  await expectFrame(peer, 0, "wholea");
});

const decoding = (decode) => [suffix("a", 1, { decode })];
const throwing = (error) => () => {
  throw error;
};
const marked = (payload, options) => frame(TEXT, payload, { rsv: RSV1, ...options });
for (const [name, extensions, frames, code] of [
  ["a bit of no agreed extension", [brotli], [frame(TEXT, "", { rsv: RSV2 })], 1002],
  ["a bit on a ping", [brotli], [frame(PING, "", { rsv: RSV1 })], 1002],
  [
    "a bit on a continuation",
    [brotli],
    [marked("", { fin: false }), frame(CONTINUATION, "", { rsv: RSV1 })],
    1002,
  ],
  ["data that the codec cannot read", [brotli], [marked("nonsense")], 1007],
  ["decoded text that is not UTF-8", [brotli], [marked(brotliCompressSync(Buffer.of(0xff)))], 1007],
  ["zlib's refusal at the limit", [brotli], [marked(brotliCompressSync(Buffer.alloc(1001)))], 1009],
  ["a codec that ignores the limit", decoding(() => Buffer.alloc(1001)), [marked("")], 1009],
  [
    "a step past the limit that the next would undo",
    [suffix("b", 2, { decode: () => Buffer.alloc(1) }), ...decoding(() => Buffer.alloc(1001))],
    [marked("", { rsv: RSV1 | RSV2 })],
    1009,
  ],
  [
    "a codec's own WebSocketError",
    decoding(throwing(new WebSocketError(4001, "X", "no"))),
    [marked("")],
    4001,
  ],
  [
    "an error whose code cannot be sent",
    decoding(throwing(new WebSocketError(7, "X", "no"))),
    [marked("")],
    1011,
  ],
  ["a decode that gives no bytes", decoding(async (payload) => payload), [marked("")], 1011],
  ["an encode that gives no bytes", [suffix("a", 1, { encode: () => "text" })], [frame(TEXT)], 1011],
]) {
  test(`${name} closes with ${code}`, async (t) => {
    const { peer, socket, errors } = await open(t, extensions, { maxMessageBytes: 1000 });
    await peer.send(...frames).expectClose(code);
    await socket.closed;
    assert.deepEqual(
      errors.map(({ closeCode }) => closeCode),
      [code],
    );
  });
}

test("a codec can hand an unlimited maxBytes to zlib", async (t) => {
  const { peer } = await open(t, [brotli], { maxMessageBytes: Infinity });
  const { payload } = await peer.send(marked(brotliCompressSync("hello"))).frame();
  assert.equal(String(brotliDecompressSync(payload)), "hello");
});

test("a short message does not keep its long encoding alive", async (t) => {
  const received = deferred();
  const { peer } = await open(
    t,
    decoding((payload) => payload.subarray(0, 1)),
    {},
    { onMessage: (_socket, data) => received.resolve(data) },
  );
  peer.send(frame(BINARY, Buffer.alloc(1_000_000, 7), { rsv: RSV1 }));
  const data = await received;
  assert.deepEqual([data, data.buffer.byteLength < 1_000_000], [Buffer.of(7), true]);
});

test("what a codec expands is charged to the budget, and holds back the next message", async (t) => {
  const size = 700_000;
  const [second, third, done] = [deferred(), deferred(), deferred()];
  let count = 0;
  const onMessage = () => {
    [second, third][count++ - 1]?.resolve();
    return done;
  };
  const options = { extensions: decoding(() => Buffer.alloc(size)) };
  const server = await serveSocket(t, { onMessage }, options, { capacity: { maxBufferedBytes: 2 ** 20 } });
  const peer = await Peer.open(t, server, offering("a"));
  peer.send(marked(""), marked(""), marked(""));
  await second;
  await new Promise(setImmediate);
  const { bufferedBytes, waiting } = server.statistics().default.budget;
  assert.deepEqual([count, waiting, bufferedBytes >= size], [2, 1, true]);
  done.resolve();
  await third;
});

test("a published message is encoded once for a profile, and otherwise for each socket", async (t) => {
  const calls = [];
  const counting = (name, profile) =>
    suffix(name, 1, { profile, encode: (payload) => calls.push(name) && Buffer.from(payload + name) });
  const extensions = [counting("a", ""), counting("b", ""), counting("c")];
  const server = await serveSocket(t, { onOpen: (socket) => socket.subscribe("all") }, { extensions });
  const peers = [];
  for (const name of "aabbcc") peers.push([name, await Peer.open(t, server, offering(name))]);
  server.topics.publish("all", "news ");
  for (const [name, peer] of peers) await expectFrame(peer, RSV1, `news ${name}`);
  assert.deepEqual(calls, ["a", "b", "c", "c"]);
});

test("codecs with state stay in step through direct and published messages", async (t) => {
  const takeover = { serverNoContextTakeover: false, minBytes: 0 };
  const sockets = [];
  const extensions = [perMessageDeflate(takeover), numbered()];
  const server = await serveSocket(t, { onOpen: (socket) => sockets.push(socket) }, { extensions });
  const clients = [];
  for (const offered of [[extensions[0]], [extensions[0]], [perMessageDeflate()], extensions, extensions]) {
    clients.push(await connectWebSocket(server.address, {}, { extensions: offered }));
  }
  const own = (i) => `only for number ${i} `.repeat(i + 1);
  const published = ["only for number 0 and all", "only for number 0 and all again"];
  for (const socket of sockets) socket.subscribe("all");
  for (const [i, socket] of sockets.entries()) socket.send(own(i));
  for (const data of published) server.topics.publish("all", data);
  for (const [i, socket] of sockets.entries()) socket.send(own(i));
  for (const socket of sockets) socket.close();
  for (const [i, client] of clients.entries())
    assert.deepEqual(await collect(client), [own(i), ...published, own(i)]);
});

test("an encode that throws closes its own socket, is logged, and keeps nothing from the others", async (t) => {
  const cause = new Error("secret");
  const sockets = [];
  const onOpen = (socket) => sockets.push(socket) && socket.subscribe("all");
  const server = await serveSocket(
    t,
    { onOpen },
    { extensions: [suffix("a", 1, { encode: throwing(cause) })] },
  );
  const peers = [];
  for (const offer of ["a", "a", undefined]) peers.push(await Peer.open(t, server, offering(offer)));
  assert.equal(sockets[0].send("direct"), "dropped");
  server.topics.publish("all", "news");
  for (const peer of peers.slice(0, 2))
    assert.equal(await peer.expectClose(1011), 'The extension "a" failed');
  await peers[2].expect(TEXT, "news");
  assert.deepEqual(
    server.log.errors.map((error) => [error.code, error.cause]),
    Array(2).fill(["ERR_WEBSOCKET_EXTENSION", cause]),
  );
});

test("extensions work on a stream of HTTP/2", async (t) => {
  const server = await serveSocket(
    t,
    echo,
    { extensions: [suffix("a", 2), suffix("b")] },
    { protocols: [http2()] },
  );
  const session = connect(server.url).on("error", () => {});
  t.after(() => session.destroy());
  await once(session, "remoteSettings");
  const upgrade = {
    ":method": "CONNECT",
    ":protocol": "websocket",
    ":path": "/",
    "sec-websocket-version": "13",
  };
  const stream = session.request({ ...upgrade, ...offering("b, a") });
  const [response] = await once(stream, "response");
  assert.equal(response[HEADER], "a, b");
  const peer = new Peer(new RawClient(Object.assign(stream, { setNoDelay: () => stream })));
  await expectFrame(peer.send(frame(TEXT, "1b")), RSV2, "1ab");
});

// `ws` knows one extension, so that one is written again here as a user would, behind one that `ws` must pass over.
const NO_TAKEOVER = { server_no_context_takeover: true, client_no_context_takeover: true };
function besideWs() {
  const decoded = [];
  const codec = {
    encode: deflated,
    decode: (payload) =>
      decoded[decoded.push(inflateRawSync(payload, { finishFlush: constants.Z_SYNC_FLUSH })) - 1],
  };
  const ownDeflate = {
    name: "permessage-deflate",
    reservedBit: 1,
    accept: () => ({ answer: NO_TAKEOVER, codec }),
    offer: () => NO_TAKEOVER,
    confirm: () => codec,
  };
  return { extensions: [numbered(2), ownDeflate], decoded };
}
const LONG = "héllo ".repeat(30_000);

test("the ws client talks to a user's own extension", async (t) => {
  const { extensions, decoded } = besideWs();
  const client = new WebSocket((await serveSocket(t, echo, { extensions })).address);
  t.after(() => client.terminate());
  const answers = on(client, "message");
  await once(client, "open");
  client.send(LONG, { fin: false });
  client.send("end");
  assert.deepEqual([...(await answers.next()).value, ...decoded].map(String), [
    `${LONG}end`,
    "false",
    `${LONG}end`,
  ]);
});

test("a user's own extension talks to the ws server", async (t) => {
  const { extensions, decoded } = besideWs();
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0, perMessageDeflate: true });
  t.after(() => server.close());
  server.on("connection", (socket) =>
    socket.on("message", (data) => socket.send(String(data), () => socket.close())),
  );
  await once(server, "listening");
  const client = await connectWebSocket(`ws://127.0.0.1:${server.address().port}`, {}, { extensions });
  client.send(LONG);
  assert.deepEqual(
    [client.extensions, await collect(client), decoded.map(String)],
    [["permessage-deflate"], [LONG], [LONG]],
  );
});

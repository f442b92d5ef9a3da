// Needs its own process, because each of its many collections takes longer on a larger heap.
// A program may keep whatever it is given. A small string or message must then not keep a large one alive.
import assert from "node:assert/strict";
import { test } from "node:test";
import { ndjson, Router } from "martlet";
import { createChannel, createClient, grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { delimited } from "martlet/protobuf";
import { PayloadSchema, TestService } from "./grpc/gen/grpc/testing/test_pb.js";
import { encode } from "./grpc/wire.js";
import { connected as connectedHttp2 } from "./support/frame-client.js";
import { data, post } from "./support/frames.js";
import { head, Wire } from "./support/http1-wire.js";
import { liveBytes } from "./support/memory.js";
import { RawClient } from "./support/raw-client.js";
import { serve } from "./support/serve.js";
import { forEachVersion } from "./support/versions.js";
import { BINARY, CONTINUATION, connected, deflated, frame, RSV1, TEXT } from "./support/websocket-peer.js";

const KIB = 1024;
const SMALL = 40;
/** On Node 26 this is a little more than `Buffer.poolSize`, for alignment. */
const SLAB_BYTES = Buffer.allocUnsafe(1).buffer.byteLength;
/** Long enough that V8 would make it a view. */
const ID = "0123456789abcdef0123456789abcdef";
const filler = (kib) => "x".repeat(kib * KIB);

/**
 * Empties `held`, and asserts that this frees far less for each of its `count` strings than any filler
 * takes. Fillers are that large because the heap's size wavers by some hundred KiB. Gives the bytes that are
 * left, which can be the next call's `before`, as measuring is slow.
 */
async function assertFreesLittle(held, count, before) {
  assert.equal(held.length, count);
  before ??= await liveBytes();
  held.length = 0;
  const after = await liveBytes();
  const each = Math.round((before - after) / count);
  assert.ok(each < 20 * KIB, `Each string kept ${each} bytes alive`);
  return after;
}

/** Small buffers share a slab of Node's pool, and nothing larger. */
function assertSmallAreAlone(held, count) {
  const small = held.filter(({ length }) => length <= SMALL);
  assert.ok(small.length >= count, `Only ${small.length} small ones were seen`);
  assert.ok(Math.max(...small.map(({ buffer }) => buffer.byteLength)) <= SLAB_BYTES);
}

const COUNT = 60;
/** The filler lies right beside what is picked, and so in every string that this could be a view of. */
function request(id, pick) {
  const beside = (...picks) => filler(picks.includes(pick) ? 40 : 0);
  return {
    path: `/${id}/${beside("path parameter", "header")}?id=${id}&more=${beside("query parameter")}`,
    headers: {
      "x-pick": pick,
      "x-id": id,
      "x-list": `${id}, more${beside("list element", "header")}`,
      cookie: `id=${id}; more=${beside("cookie")}`,
      "content-type": "application/x-www-form-urlencoded",
    },
    body: `id=${id}&more=${beside("form field")}`,
  };
}

forEachVersion((start) => {
  test("a header value, parameter, cookie or form field keeps little of its request alive", async (t) => {
    const picks = {
      header: (req) => req.headers.get("x-id"),
      "list element": (req) => req.headers.values("x-list")[0],
      "path parameter": (req) => req.params.id,
      "query parameter": (req) => req.query.first("id"),
      cookie: (req) => req.cookies.first("id"),
      "form field": async (req) => (await req.body.form()).first("id"),
    };
    const held = Object.fromEntries(Object.keys(picks).map((name) => [name, []]));
    // Each from a request of its own, or the last to be let go would answer for all.
    const router = new Router().post("/{id}/*", async (req, res) => {
      const name = req.headers.get("x-pick");
      held[name].push(await picks[name](req));
      res.end();
    });
    const limits = { maxRequestLineBytes: 64 * KIB, maxHeaderBytes: 256 * KIB };
    const { send } = await start(t, router, { limits });
    for (const name of Object.keys(picks)) {
      for (let i = 0; i < COUNT; i++) {
        const { path, headers, body } = request(`${ID}${i}`, name);
        await send(path, { headers, body });
      }
    }
    let live;
    for (const name of Object.keys(picks)) {
      await t.test(name, async () => {
        assert.equal(held[name][7], `${ID}7`);
        live = await assertFreesLittle(held[name], COUNT, live);
      });
    }
  });

  test("an item of a streamed body keeps no large neighbour alive", async (t) => {
    const [texts, fields] = [[], []];
    const router = new Router()
      .post("/json", async (req, res) => {
        for await (const text of req.body.asStream(ndjson())) if (text === ID) texts.push(text);
        res.end();
      })
      .post("/protobuf", async (req, res) => {
        for await (const { body } of req.body.asStream(delimited(PayloadSchema))) fields.push(body);
        res.end();
      });
    const { send } = await start(t, router);
    await send("/json", { body: `"${ID}"\n"${filler(64)}"\n`.repeat(COUNT) });
    await assertFreesLittle(texts, COUNT);
    const small = encode(PayloadSchema, { body: new Uint8Array(SMALL) });
    await send("/protobuf", { body: Buffer.concat(Array(5000).fill(Buffer.of(small.length, ...small))) });
    assertSmallAreAlone(fields, 5000);
  });
});

const keepingChunks = (held) =>
  new Router().post("/", async (req, res) => {
    for await (const chunk of req.body) held.push(chunk);
    res.end();
  });

test("a small chunk of an HTTP/1.1 body keeps no read buffer alive", async (t) => {
  const held = [];
  const client = await RawClient.open(t, await serve(t, { router: keepingChunks(held) }));
  const chunks = `10000\r\n${filler(64)}\r\n20\r\n${ID}\r\n`.repeat(8);
  client.send(`POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n${chunks}0\r\n\r\n`);
  await client.response();
  assertSmallAreAlone(held, 8);
});

test("an idle HTTP/1.1 connection keeps none of the requests that had waited in line", async () => {
  const router = new Router().get("/", async (_req, res) => res.send(await "ok"));
  const held = [];
  for (let i = 0; i < COUNT; i++) {
    held.push(await new Wire(router).feed(head("GET /", `x-more: ${filler(8)}`).repeat(8)));
    assert.deepEqual(held[i].bodies, Array(8).fill("ok"));
  }
  await assertFreesLittle(held, COUNT);
});

test("a small chunk of an HTTP/2 body keeps no slab alive", async (t) => {
  const held = [];
  const client = await connectedHttp2(t, keepingChunks(held));
  client.send(post(1, "/"), post(3, "/"));
  for (let i = 0; i < 8; i++) client.send(data(1, filler(16)), data(1, filler(16)), data(3, ID));
  client.send(data(1, ID, { end: true }), data(3, "", { end: true }));
  await client.response(1);
  await client.response(3);
  assertSmallAreAlone(held, 8);
});

test("a small WebSocket message keeps no large one alive, whole, in fragments or compressed", async (t) => {
  const [texts, buffers] = [[], []];
  const onMessage = (_socket, message) => {
    if (message.length <= SMALL) (typeof message === "string" ? texts : buffers).push(message);
  };
  const offer = { "Sec-WebSocket-Extensions": "permessage-deflate" };
  const { peer } = await connected(t, { onMessage }, { compression: true }, offer);
  const large = frame(BINARY, filler(120));
  const small = [TEXT, BINARY].flatMap((opcode) => [
    frame(opcode, ID),
    frame(opcode, ID, { fin: false }),
    frame(CONTINUATION, "."),
    frame(opcode, deflated(ID), { rsv: RSV1 }),
  ]);
  for (let i = 0; i < COUNT / 3; i++) peer.send(large, ...small);
  await peer.settle();
  assertSmallAreAlone(buffers, COUNT);
  await assertFreesLittle(texts, COUNT);
});

for (const compression of ["identity", "gzip"]) {
  test(`the bytes of a small gRPC message keep no large one alive, on either side (${compression})`, async (t) => {
    const [onServer, onClient] = [[], []];
    const services = grpc().add(TestService, {
      async *fullDuplexCall(requests, call) {
        call.compress = compression !== "identity";
        for await (const { payload } of requests) {
          onServer.push(payload.body);
          yield { payload };
        }
      },
    });
    const server = await serve(t, { router: new Router().use(services), protocols: [http2()] });
    const channel = createChannel(`127.0.0.1:${server.port}`);
    t.after(() => channel.close());
    const sizes = Array(4)
      .fill([500 * KIB, ...Array(200).fill(SMALL)])
      .flat();
    const requests = sizes.map((size) => ({ payload: { body: new Uint8Array(size) } }));
    const responses = createClient(TestService, channel, { compression }).fullDuplexCall(requests);
    for await (const { payload } of responses) onClient.push(payload.body);
    assertSmallAreAlone(onServer, 800);
    assertSmallAreAlone(onClient, 800);
  });
}

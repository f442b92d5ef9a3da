import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { Router } from "martlet";
import { Code, grpc } from "martlet/grpc";
import { connected } from "../support/frame-client.js";
import { data, onStreams, post, reset } from "../support/frames.js";
import { COLLECT, EchoService, framed, payloadOf, REPEAT, request, SAY } from "./wire.js";

const GZIP = { "content-type": "application/grpc", "grpc-encoding": "gzip" };
const large = (count) => framed(gzipSync(payloadOf("x".repeat(2 ** 20), count)), 1);
const CORRUPT = framed("not gzip", 1);
const unary = (id, message) => Buffer.concat([post(id, SAY, GZIP), data(id, message, { end: true })]);

/** `seen` gets the `count` of each request, and "turn" when the event loop has gone on after one. */
async function start(t) {
  const seen = [];
  const note = ({ count }) => {
    seen.push(count);
    setImmediate(() => seen.push("turn"));
    return {};
  };
  const services = grpc().add(EchoService, {
    say: note,
    async collect(requests) {
      for await (const message of requests) note(message);
      return {};
    },
  });
  const client = await connected(t, new Router().use(services));
  async function codeOf(id) {
    const { headers, trailers = headers } = await client.response(id);
    return Number(trailers["grpc-status"]);
  }
  return { client, seen, codeOf };
}

function assertSpread(seen, counts) {
  assert.deepEqual(seen.filter(Number.isInteger), counts);
  assert.ok(seen.indexOf("turn") !== -1 && seen.indexOf("turn") < seen.indexOf(counts.at(-1)), String(seen));
}

test("a stream of messages that grow large is inflated over several turns, in order", async (t) => {
  const { client, seen, codeOf } = await start(t);
  const body = Buffer.concat([large(1), large(2), request("plain", 3), large(4), large(5)]);
  client.send(post(1, COLLECT, GZIP), data(1, body, { end: true }));
  assert.equal(await codeOf(1), Code.OK);
  assertSpread(seen, [1, 2, 3, 4, 5]);
});

test("unary calls that grow large take turns", async (t) => {
  const { client, seen, codeOf } = await start(t);
  client.send(onStreams(4, (id) => unary(id, large(id))));
  for (const id of [1, 3, 5, 7]) assert.equal(await codeOf(id), Code.OK);
  assertSpread(seen, [1, 3, 5, 7]);
});

test("a message that waits for its turn may be cancelled or turn out bad, and the next is served", async (t) => {
  const { client, seen, codeOf } = await start(t);
  const badStream = [post(7, COLLECT, GZIP), data(7, CORRUPT)];
  client.send(
    unary(1, large(1)),
    unary(3, large(3)),
    reset(3),
    unary(5, CORRUPT),
    ...badStream,
    unary(9, large(9)),
  );
  const codes = [await codeOf(1), await codeOf(5), await codeOf(7), await codeOf(9)];
  assert.deepEqual(codes, [Code.OK, Code.INTERNAL, Code.INTERNAL, Code.OK]);
  assert.deepEqual(seen.filter(Number.isInteger), [1, 9]);
});

test("the message of a unary call is not inflated before its body has ended", async (t) => {
  const { client, codeOf } = await start(t);
  assert.deepEqual(await client.send(post(1, SAY, GZIP), data(1, CORRUPT)).sync(), []);
  client.send(data(1, "", { end: true }));
  assert.equal(await codeOf(1), Code.INTERNAL);
});

test("sources that never wait share each turn, and leave it after a bounded number of messages", async (t) => {
  // Together they fit the first window of the connection.
  const calls = 24;
  const each = 500;
  let sent = 0;
  let inFirstTurn;
  const services = grpc().add(EchoService, {
    *repeat() {
      setImmediate(() => (inFirstTurn ??= sent));
      for (let i = 0; i < each; i++, sent++) yield {};
    },
  });
  const client = await connected(t, new Router().use(services));
  const type = { "content-type": "application/grpc" };
  client.send(
    onStreams(calls, (id) => Buffer.concat([post(id, REPEAT, type), data(id, request(""), { end: true })])),
  );
  for (let id = 1; id < calls * 2; id += 2) await client.response(id);
  assert.equal(sent, calls * each);
  assert.ok(inFirstTurn < (calls * each) / 2, `${inFirstTurn} messages left in one turn`);
});

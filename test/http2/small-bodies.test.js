import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { connected } from "../support/frame-client.js";
import { bytes, data, get, onStreams, post, reset } from "../support/frames.js";
import { deferred } from "../support/serve.js";

const head = (id, path = "/") => post(id, path, { "content-length": "2" });
const body = (id) => data(id, "hi", { end: true });

function echoService() {
  const started = [];
  const router = new Router().any("/*", async (req, res) => {
    started.push(req.path);
    res.send(await req.body.text());
  });
  return { started, router };
}

test("requests of one read start in their order, with or without a small body", async (t) => {
  const { started, router } = echoService();
  const client = await connected(t, router);
  client.send(bytes(head(1, "/1"), head(3, "/3"), get(5, "/5"), head(7, "/7"), body(7), body(3), body(1)));
  for (const id of [1, 3, 7]) assert.equal((await client.response(id)).body, "hi");
  assert.deepEqual(started, ["/1", "/3", "/5", "/7"]);
});

test("a handler starts although its small body comes in a later read", async (t) => {
  const { started, router } = echoService();
  const client = await connected(t, router);
  await client.send(head(1)).sync();
  assert.deepEqual(started, ["/"]);
  assert.equal((await client.send(body(1)).response(1)).body, "hi");
});

for (const [what, frame] of [
  ["a reset", reset(1)],
  ["an error of its stream", data(1, "more")],
  ["an error of the connection", data(0, "x")],
]) {
  test(`a whole small request reaches its handler although ${what} follows in its read`, async (t) => {
    const read = deferred();
    const router = new Router().post("/", async (req) => read.resolve(await req.body.text()));
    const client = await connected(t, router);
    client.send(bytes(head(1), body(1), frame));
    assert.equal(await read, "hi");
  });
}

test("small requests that are answered at once never use up the streams' slots", async (t) => {
  const router = new Router().post("/", (_req, res) => res.send("ok"));
  const client = await connected(t, router, { http2: { maxConcurrentStreams: 2 } });
  client.send(onStreams(10, (id) => bytes(head(id), body(id))));
  for (let id = 1; id < 20; id += 2) assert.equal((await client.response(id)).body, "ok");
});

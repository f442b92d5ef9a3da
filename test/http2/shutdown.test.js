import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { connected, FrameClient } from "../support/frame-client.js";
import { get, MAX_WINDOW, windowUpdate } from "../support/frames.js";
import { deferred } from "../support/serve.js";

const gated = (gate) => new Router().get("/", async (_req, res) => res.send(await gate));
const summary = ({ code, lastStream }) => [code, lastStream];
const WARNING = ["NO_ERROR", MAX_WINDOW];

test("stop() sends GOAWAY in two steps, and serves the requests that were on the wire", async (t) => {
  const gate = deferred();
  const client = await connected(t, gated(gate));
  await client.send(get(1)).sync();
  const stopped = client.server.stop();
  assert.deepEqual(summary(await client.next("GOAWAY")), WARNING);
  await client.send(get(3)).answerPing();
  assert.deepEqual(summary(await client.next("GOAWAY")), ["NO_ERROR", 3]);
  assert.equal((await client.send(get(5)).next("RST_STREAM", 5)).code, "REFUSED_STREAM");
  gate.resolve("served");
  for (const stream of [1, 3]) assert.equal((await client.response(stream)).body, "served");
  assert.equal(await client.raw.rest(), "");
  client.raw.socket.end();
  await stopped;
});

test("a response that waits for its window is finished before the connection ends", async (t) => {
  const client = await connected(t, gated("0123456789"), { settings: { window: 4 } });
  await client.send(get(1)).content(1, 4);
  client.server.stop();
  await client.answerPing();
  await client.next("GOAWAY");
  await client.next("GOAWAY");
  assert.equal(await client.send(windowUpdate(1, 6)).content(1, 6), "456789");
  assert.equal(await client.raw.rest(), "");
});

test("a client that ignores the PING gets the second GOAWAY all the same", async (t) => {
  const client = await connected(t, gated(""));
  client.server.stop();
  assert.deepEqual(summary(await client.next("GOAWAY")), WARNING);
  assert.deepEqual(summary(await client.next("GOAWAY")), ["NO_ERROR", 0]);
  assert.equal(await client.raw.rest(), "");
});

test("an idle connection is drained, and one with a slow handler only after its response", async (t) => {
  const gate = deferred();
  const busy = await connected(t, gated(gate), { timeouts: { idleMs: 300 } });
  busy.send(get(1));
  const idle = await FrameClient.connect(t, busy.server);
  assert.deepEqual(summary(await idle.next("GOAWAY")), WARNING);
  await idle.answerPing();
  assert.deepEqual(summary(await idle.next("GOAWAY")), ["NO_ERROR", 0]);
  assert.deepEqual(await busy.sync(), []);
  gate.resolve("served");
  assert.equal((await busy.response(1)).body, "served");
  assert.deepEqual(summary(await busy.next("GOAWAY")), WARNING);
});

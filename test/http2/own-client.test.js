import assert from "node:assert/strict";
import { test } from "node:test";
import { clientOf, serveEcho } from "../client/grpc-support.js";
import { deferred } from "../support/serve.js";

test("a unary call is answered beside 40 streams that nobody reads, and they hold little", async (t) => {
  const text = "x".repeat(16_000);
  let written = 0;
  const server = await serveEcho(t, {
    *repeat() {
      for (; ; written += text.length) yield { text };
    },
  });
  const client = clientOf(t, server.url);
  await Promise.all(Array.from({ length: 40 }, () => client.repeat({}).next()));
  for (let before = -1; written !== before; ) {
    before = written;
    for (let trip = 0; trip < 5; trip++) assert.equal((await client.say({ text })).text, text);
  }
  assert.ok(written < 12 * 2 ** 20, `${written} bytes were written`);
});

test("calls get through again after all slots were taken by handlers that ignore cancellation", async (t) => {
  const [allStarted, warned] = [deferred(), deferred()];
  const signals = [];
  const say = (request, call) => {
    if (request.text !== "stuck") return request;
    if (signals.push(call.signal) === 200) allStarted.resolve();
    return new Promise(() => {});
  };
  const server = await serveEcho(t, { say }, { timeouts: { stallMs: 200 } });
  // A slow machine may warn before it has read all of the cancellations.
  server.log.warn = ({ handlers }) =>
    warned.resolve([handlers, signals.filter(({ aborted }) => aborted).length]);
  const client = clientOf(t, server.url);
  const controllers = Array.from({ length: 200 }, () => new AbortController());
  const calls = controllers.map(({ signal }) => client.say({ text: "stuck" }, { signal }));
  await allStarted;
  for (const controller of controllers) controller.abort();
  await Promise.allSettled(calls);
  const [reported, cancelled] = await warned;
  assert.equal(reported, cancelled);
  assert.equal((await client.say({ text: "next" })).text, "next");
});

import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { Router } from "martlet";
import { bulkhead, circuitBreaker, compose, fallback, retry, timeout, toFilter } from "martlet/resilience";
import { settle } from "../../support/clock.js";
import { deferred } from "../../support/serve.js";
import { forEachVersion } from "../../support/versions.js";

const down = new Error("down");
const hang = () => new Promise(() => {});
const guarded = (policy, handler) => new Router().any("/", toFilter(policy), handler);

forEachVersion((start) => {
  test("a timeout answers 504, aborts req.signal, and drops the handler's late answer", async (t) => {
    const handler = t.mock.fn(hang);
    const { send, server } = await start(t, guarded(timeout(1), handler));
    const response = await send("/");
    assert.deepEqual([response.status, response.text], [504, "The call did not finish within 1 ms"]);
    const [req, res] = handler.mock.calls[0].arguments;
    assert.equal(req.signal.reason.code, "ERR_TIMED_OUT");
    res.status(200).header("x-late", "1").json({});
    assert.equal((await send("/")).status, 504);
    assert.deepEqual(server.log.errors, []);
  });

  test("a timeout cuts short a response that has begun, also behind a fallback", async (t) => {
    for (const policy of [
      timeout(1),
      compose(
        fallback(() => "other"),
        timeout(1),
      ),
    ]) {
      const { send } = await start(
        t,
        guarded(policy, (_, res) => hang(res.write("part"))),
      );
      await assert.rejects(send("/"));
    }
  });

  test("a full bulkhead answers 503, and a client that leaves gives up its place in the queue", async (t) => {
    const policy = bulkhead({ maxConcurrent: 1, maxQueued: 1 });
    const gate = deferred();
    const { send, open, server } = await start(
      t,
      guarded(policy, async (_, res) => res.send(await gate)),
    );
    const first = send("/");
    while (policy.running === 0) await settle();
    const second = open("/");
    second.upload.end();
    while (policy.queued === 0) await settle();
    assert.equal((await send("/")).status, 503);
    second.abort();
    while (policy.queued === 1) await settle();
    gate.resolve("done");
    assert.equal((await first).text, "done");
    assert.deepEqual(server.log.errors, []);
  });

  test("thrown errors, 5xx responses and timeouts open the circuit, which answers 503", async (t) => {
    const handlers = [() => Promise.reject(down), (_, res) => res.status(502).send("own"), hang];
    const policy = compose(circuitBreaker({ failures: 3, openMs: 600_000 }), timeout(20));
    const { send } = await start(
      t,
      guarded(policy, (req, res) => handlers.shift()(req, res)),
    );
    for (const status of [500, 502, 504]) assert.equal((await send("/")).status, status);
    const refusal = await send("/");
    assert.equal(refusal.status, 503);
    assert.ok(Number(refusal.headers["retry-after"]) > 1);
  });

  test("a retry runs the handler again with the same body and a clean status", async (t) => {
    let attempts = 0;
    const router = guarded(retry({ delayMs: 0 }), async (req, res) => {
      const text = await req.body.text();
      if (++attempts === 3) return res.send(text);
      res.status(201).header("etag", '"1"');
      throw down;
    });
    const { send, server } = await start(t, router);
    const { status, text, headers } = await send("/", { body: "again" });
    assert.deepEqual([status, text, headers.etag, server.log.errors], [200, "again", undefined, []]);
  });

  test("a handler that has begun its response, or has timed out, is not run again", async (t) => {
    const policy = compose(retry({ delayMs: 0 }), timeout(20));
    const begun = t.mock.fn((_, res) => {
      res.write("part");
      throw down;
    });
    const { send, server } = await start(t, guarded(policy, begun));
    await assert.rejects(send("/"));
    assert.deepEqual(server.log.errors, [down]);
    const slow = t.mock.fn(hang);
    assert.equal((await (await start(t, guarded(policy, slow))).send("/")).status, 504);
    assert.deepEqual([begun.mock.callCount(), slow.mock.callCount()], [1, 1]);
  });

  test("a fallback's value is the answer, also behind a timeout in another filter", async (t) => {
    const router = new Router()
      .get("/json", toFilter(fallback(() => ({ stale: true }))), (_, res) => {
        res.status(201).header("content-type", "image/png");
        throw down;
      })
      .get("/text", toFilter(fallback(() => "later")), toFilter(timeout(1)), async (req) => {
        await once(req.signal, "abort");
        req.signal.throwIfAborted();
      });
    const { send } = await start(t, router);
    const json = await send("/json");
    assert.deepEqual([json.status, json.text], [200, '{"stale":true}']);
    assert.match(json.headers["content-type"], /^application\/json/);
    assert.equal((await send("/text")).text, "later");
  });

  test("a path without a route is still a 404, and no failure", async (t) => {
    const policy = circuitBreaker({ failures: 1 });
    const { send } = await start(t, new Router().filter(toFilter(policy)));
    assert.deepEqual([(await send("/")).status, policy.state], [404, "closed"]);
  });
});

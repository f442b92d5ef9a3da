import assert from "node:assert/strict";
import { test } from "node:test";
import { ndjson } from "martlet";
import { createDiscovery, staticServices } from "martlet/discovery";
import { circuitBreaker, compose, fallback, retry, timeout } from "martlet/resilience";
import { deferred } from "../../support/serve.js";
import { callOf, peer } from "./support.js";

const thrice = retry({ delayMs: 0 });
const status = (code) => (_req, res) => res.status(code).end();

test("only what is safe to repeat is retried", async (t) => {
  for (const [code, endpoint, requests] of [
    [503, { method: "PUT", body: "text" }, 3],
    [404, { method: "PUT", body: "text" }, 1],
    [503, { method: "POST", body: "text" }, 1],
    [503, { method: "POST", body: "text", idempotent: true }, 3],
    [503, { method: "PUT", bodyStream: ndjson() }, 1],
  ]) {
    const server = await peer(t, status(code));
    await assert.rejects(callOf(server, endpoint, { policy: thrice })({ body: endpoint.body ?? [1] }), {
      message: `${endpoint.method} / answered ${code}`,
    });
    assert.deepEqual(
      server.seen.map(({ body }) => body),
      Array(requests).fill(endpoint.body ?? "1\n"),
    );
  }
});

test("a POST that is not retried still opens the circuit and gets the fallback", async (t) => {
  const server = await peer(t, status(500));
  const policy = compose(
    fallback(({ code }) => code),
    thrice,
    circuitBreaker({ failures: 1 }),
  );
  const call = callOf(server, { method: "POST" }, { policy });
  assert.deepEqual(
    [await call(), await call(), server.seen.length],
    ["ERR_RESPONSE_STATUS", "ERR_CIRCUIT_OPEN", 1],
  );
});

test("a POST that timed out is not sent again", async () => {
  let requests = 0;
  const fetch = (_url, { signal }) => {
    requests++;
    return new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
  };
  const call = callOf(
    { url: "http://127.0.0.1" },
    { method: "POST" },
    { fetch, policy: compose(thrice, timeout(1)) },
  );
  await assert.rejects(call(), { code: "ERR_TIMED_OUT" });
  assert.equal(requests, 1);
});

test("each attempt asks discovery, so even a POST gets past an instance that is down", async (t) => {
  const [up, down] = [await peer(t), await peer(t)];
  const uris = [down.url, up.url];
  await down.stop();
  await assert.rejects(callOf({ url: uris[0] })(), { code: "ERR_NETWORK", message: /ECONNREFUSED/ });
  const discovery = createDiscovery(staticServices({ people: uris }));
  t.after(() => discovery.close());
  const call = callOf(up, { method: "POST" }, { baseUrl: () => discovery.pick("people"), policy: thrice });
  for (let i = 0; i < 4; i++) await call();
  assert.equal(up.seen.length, 4);
});

test("the timeout covers the body, and the look-up of the base URL", async (t) => {
  const server = await peer(t, (_req, res) => res.write("never ends"));
  await assert.rejects(callOf(server, { response: "text" })({ timeoutMs: 50 }), { code: "ERR_TIMED_OUT" });
  const stuck = callOf(server, {}, { baseUrl: () => deferred(), timeoutMs: 1 });
  await assert.rejects(stuck(), { code: "ERR_TIMED_OUT" });
});

test("a cancelled call ends its request, or its wait for a base URL, and is not retried", async (t) => {
  const [controller, gone] = [new AbortController(), deferred()];
  const server = await peer(t, (req) => {
    req.signal.addEventListener("abort", gone.resolve);
    controller.abort(new Error("enough"));
  });
  const calls = [{ policy: thrice }, { baseUrl: () => deferred() }].map((options) =>
    callOf(server, {}, options),
  );
  await Promise.all(calls.map((call) => assert.rejects(call({ signal: controller.signal }), /enough/)));
  await gone;
  assert.equal(server.seen.length, 1);
});

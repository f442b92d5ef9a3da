import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { circuitBreaker, compose, fallback } from "martlet/resilience";
import { serve } from "../../support/serve.js";
import { callOf, peer } from "./support.js";

const refusing = (t, status) =>
  peer(t, (_req, res) => res.status(status).header("www-authenticate", "Bearer").send("internal"));

test("a handler that lets a ResponseError through answers 502, whatever the other service said", async (t) => {
  for (const status of [401, 404, 503]) {
    const call = callOf(await refusing(t, status));
    const gateway = await serve(t, { router: new Router().get("/", () => call()) });
    const response = await fetch(gateway.url);
    assert.deepEqual(
      [response.status, response.headers.get("www-authenticate"), await response.text()],
      [502, null, `GET / answered ${status}`],
    );
  }
});

test("a policy still takes the other service's 404 for no failure", async (t) => {
  const breaker = circuitBreaker({ failures: 1 });
  const policy = compose(
    fallback(() => "substitute"),
    breaker,
  );
  const error = await callOf(await refusing(t, 404), {}, { policy })().catch((thrown) => thrown);
  assert.deepEqual([error.response?.status, breaker.state], [404, "closed"]);
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { SpanKind } from "@opentelemetry/api";
import { ndjson } from "martlet";
import { tracing } from "martlet/observe";
import { retry } from "martlet/resilience";
import { outboundCredentials } from "martlet/security";
import { exporter } from "../../support/tracing.js";
import { callOf, peer } from "./support.js";

// It lists every port of the host, so only the client keeps it from the second server.
const credentials = outboundCredentials([{ hosts: "127.0.0.1", bearer: "token" }]);
const secrets = { credentials, headers: { "x-api-key": "key", cookie: "a=1", "accept-language": "nb" } };
const secretsIn = ({ headers }) => [headers.authorization, headers["x-api-key"], headers.cookie];
const [ALL, NONE] = [
  ["Bearer token", "key", "a=1"],
  [undefined, undefined, undefined],
];

const redirecting = (status, location) => (req, res) =>
  req.path === "/" ? res.status(status).header("location", location).end() : res.send("arrived");

test("credentials are added for the caller, unless the call has its own", async (t) => {
  const server = await peer(t);
  const call = callOf(
    server,
    {},
    { credentials: outboundCredentials([{ hosts: "127.0.0.1", forwardToken: true }]) },
  );
  const caller = { name: "ada", token: "hers" };
  await call({ caller });
  await call({ caller, headers: { Authorization: "Basic own" } });
  await call();
  assert.deepEqual(
    server.seen.map(({ headers }) => headers.authorization),
    ["Bearer hers", "Basic own", undefined],
  );
});

test("a redirect within the origin keeps credentials, and the method as its status says", async (t) => {
  for (const [status, method, next] of [
    [301, "POST", "GET"],
    [302, "PUT", "PUT"],
    [303, "PUT", "GET"],
    [307, "POST", "POST"],
    [308, "POST", "POST"],
  ]) {
    const server = await peer(t, redirecting(status, "next"));
    assert.equal(
      await callOf(server, { method, body: "text", response: "text" }, secrets)({ body: "a" }),
      "arrived",
    );
    const second = server.seen[1];
    assert.deepEqual(
      [second.method, second.body, "content-type" in second.headers],
      next === "GET" ? [next, "", false] : [next, "a", true],
    );
    assert.deepEqual(secretsIn(second), ALL);
  }
});

test("no credential follows a redirect to another origin, nor one from there back", async (t) => {
  const other = await peer(t, (_req, res) => res.redirect(`${own.url}/back`));
  const own = await peer(t, redirecting(302, other.url));
  assert.equal(await callOf(own, { response: "text" }, secrets)(), "arrived");
  assert.deepEqual([own.seen[0], other.seen[0], own.seen[1]].map(secretsIn), [ALL, NONE, NONE]);
  assert.equal(other.seen[0].headers["accept-language"], "nb");
});

test("a redirect that is not followed is an error that says why", async (t) => {
  const other = await peer(t);
  for (const [location, message] of [
    [other.url, /answered 307, which is not followed: it would send the body to another origin/],
    [other.url.replace("//", "//a:b@"), /not a plain HTTP URL/],
    ["data:,a", /not a plain HTTP URL/],
    ["http://[", /not a plain HTTP URL/],
    ["/", /maxRedirects is 5/],
  ]) {
    const call = callOf(await peer(t, redirecting(307, location)), { method: "POST", body: "text" });
    const error = await call({ body: "a" }).catch((thrown) => thrown);
    assert.equal(error.response.status, 307);
    assert.match(error.message, message);
  }
  const streaming = callOf(await peer(t, redirecting(307, other.url)), {
    method: "POST",
    bodyStream: ndjson(),
  });
  await assert.rejects(streaming({ body: [1] }), { code: "ERR_NETWORK", message: /redirect/ });
  assert.deepEqual(other.seen, []);
  const fetch = async () => Response.redirect("http://127.0.0.1/");
  await assert.rejects(callOf({ url: "https://127.0.0.1" }, {}, { fetch })(), /it leaves TLS/);
});

test("each request is a client span, named by its path's pattern, and the trace goes on", async (t) => {
  const server = await peer(t);
  const statuses = [];
  const call = callOf(server, { path: "/people/{id}" }, { tracing: tracing(), credentials });
  await call({ params: { id: 1 }, onResponse: ({ status }) => statuses.push(status) });
  const [span] = exporter.getFinishedSpans();
  assert.deepEqual([span.name, span.kind, statuses], ["GET /people/{id}", SpanKind.CLIENT, [200]]);
  const { traceparent, authorization } = server.seen[0].headers;
  assert.deepEqual([traceparent.split("-")[2], authorization], [span.spanContext().spanId, "Bearer token"]);
});

test("headersFor is asked once for each call, between the client's headers and the call's", async (t) => {
  const server = await peer(t, (_req, res) => res.status(server.seen.length === 1 ? 503 : 200).end());
  let calls = 0;
  const call = callOf(
    server,
    { path: "/{id}" },
    {
      policy: retry({ delayMs: 1 }),
      headers: { a: "client", b: "client", c: "client" },
      headersFor: async ({ endpoint, method, target, caller }) => ({
        A: `${++calls} ${endpoint} ${method} ${target} ${caller?.name}`,
        b: "computed",
        c: undefined,
      }),
    },
  );
  await call({ params: { id: 1 }, caller: { name: "ada" } });
  await call({ params: { id: 2 }, query: { q: 1 }, headers: { b: "call" } });
  assert.deepEqual(
    server.seen.map(({ headers: { a, b, c } }) => [a, b, c]),
    [
      ["1 call GET /1 ada", "computed", undefined],
      ["1 call GET /1 ada", "computed", undefined],
      ["2 call GET /2?q=1 undefined", "call", undefined],
    ],
  );
});

test("nothing is sent if headersFor gives a bad header or never answers", async (t) => {
  const server = await peer(t);
  await assert.rejects(callOf(server, {}, { headersFor: () => ({ a: "1\r\nb: 2" }) })(), {
    code: "ERR_INVALID_OPTION",
  });
  await assert.rejects(callOf(server, {}, { headersFor: () => new Promise(() => {}), timeoutMs: 5 })(), {
    code: "ERR_TIMED_OUT",
  });
  assert.deepEqual(server.seen, []);
});

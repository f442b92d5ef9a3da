import assert from "node:assert/strict";
import { test } from "node:test";
import { propagation, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { Router } from "martlet";
import { forwarded } from "martlet/forwarded";
import { Code, grpc } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { tracing } from "martlet/observe";
import { timeout } from "martlet/resilience";
import { outboundCredentials } from "martlet/security";
import { request } from "martlet/testing";
import { EchoService } from "../../../examples/gen/demo/echo_pb.js";
import { serve } from "../../support/serve.js";
import { exporter, tracerProvider } from "../../support/tracing.js";
import { forEachVersion } from "../../support/versions.js";
import { clientOf, drain, echoServices } from "./echo.js";

const traces = tracing();
const [TRACE_ID, PARENT_ID] = ["1".repeat(32), "2".repeat(16)];
const spansOf = (kind) => exporter.getFinishedSpans().filter((span) => span.kind === kind);
const errorsOf = (kind) => spansOf(kind).map(({ attributes }) => attributes["error.type"]);
const serveGrpc = (t, services) =>
  serve(t, { router: new Router().use(services), protocols: [http2()], features: [traces] });

test("one trace runs over HTTP, then gRPC, and into the work of the last handler", async (t) => {
  const say = ({ text }) =>
    traces.clientSpan("SELECT users", { "db.system.name": "sqlite" }, () => ({ text }));
  const backend = await serveGrpc(t, grpc().add(EchoService, { say }));
  const client = clientOf(t, backend, { interceptors: [traces.grpcInterceptor] });
  const router = new Router().post("/hello/{name}", async (req, res) => {
    res.send((await client.say({ text: await req.body.text() })).text);
  });
  const { url } = await serve(t, { router, features: [traces] });
  const response = await traces.wrapFetch()(`${url}/hello/ada`, {
    method: "POST",
    body: "hi",
    urlTemplate: "/hello/{name}",
  });
  assert.equal(await response.text(), "hi");

  const spans = exporter.getFinishedSpans();
  const childOf = (parent) =>
    spans.find((span) => span.parentSpanContext?.spanId === parent?.spanContext().spanId);
  const chain = [];
  for (let span = childOf(undefined); span !== undefined; span = childOf(span))
    chain.push(`${SpanKind[span.kind]} ${span.name}`);
  assert.deepEqual(chain, [
    "CLIENT POST /hello/{name}",
    "SERVER POST /hello/{name}",
    "CLIENT demo.EchoService/Say",
    "SERVER demo.EchoService/Say",
    "CLIENT SELECT users",
  ]);
  assert.equal(new Set(spans.map((span) => span.spanContext().traceId)).size, 1);
});

forEachVersion((start, version) => {
  test("a server span continues the caller's trace, with the conventional attributes", async (t) => {
    const router = new Router().get("/users/{id}", (_req, res) =>
      res.send(propagation.getActiveBaggage().getEntry("a").value),
    );
    const { send, server } = await start(t, router, { features: [traces] });
    const headers = { traceparent: `00-${TRACE_ID}-${PARENT_ID}-01`, baggage: "a=b", "user-agent": "test" };
    assert.equal((await send("/users/7?token=secret&b", { headers })).text, "b");
    const [span] = spansOf(SpanKind.SERVER);
    assert.deepEqual(
      [span.name, span.spanContext().traceId, span.parentSpanContext.spanId],
      ["GET /users/{id}", TRACE_ID, PARENT_ID],
    );
    const { "network.peer.port": port, ...attributes } = span.attributes;
    assert.ok(port > 0);
    assert.deepEqual(attributes, {
      "http.request.method": "GET",
      "http.route": "/users/{id}",
      "http.response.status_code": 200,
      "url.scheme": "http",
      "url.path": "/users/7",
      "url.query": "token=REDACTED&b",
      "user_agent.original": "test",
      "server.address": "127.0.0.1",
      "server.port": server.port,
      "client.address": "127.0.0.1",
      "network.peer.address": "127.0.0.1",
      "network.protocol.version": version,
    });
  });

  test("only the server's own failures are errors", async (t) => {
    const router = new Router()
      .get("/throws", () => assert.fail("broken"))
      .get("/rejects", async () => assert.fail("broken"))
      .get("/cut", (_req, res) => res.sendHead().abort());
    const { send, server } = await start(t, router, { features: [traces] });
    for (const path of ["/throws", "/rejects"]) assert.equal((await send(path)).status, 500);
    await send("/missing", { method: "PROPFIND", headers: { traceparent: "nonsense" } });
    await assert.rejects(send("/cut"));
    const [thrown, rejected, missing] = spansOf(SpanKind.SERVER);
    assert.deepEqual(errorsOf(SpanKind.SERVER), ["500", "500", undefined, "ERR_RESPONSE_ABORTED"]);
    for (const { events, status } of [thrown, rejected])
      assert.deepEqual(
        [events[0].attributes["exception.message"], status.code],
        ["broken", SpanStatusCode.ERROR],
      );
    assert.deepEqual(
      [missing.name, missing.attributes["http.request.method_original"]],
      ["HTTP", "PROPFIND"],
    );
    assert.equal(server.log.errors.length, 2);
  });
});

test("a gRPC status is an error for the client, and for the server if it is its fault", async (t) => {
  const server = await serveGrpc(t, echoServices());
  const client = clientOf(t, server, { interceptors: [traces.grpcInterceptor] });
  await assert.rejects(client.say({ count: Code.NOT_FOUND }));
  assert.equal((await drain(client.repeat({ count: 2 }))).length, 2);
  await assert.rejects(drain(client.repeat({ count: -1 })));
  await request(server, "/made.Up/Call", {
    method: "POST",
    headers: { "content-type": "application/grpc-web" },
  });
  assert.deepEqual(errorsOf(SpanKind.SERVER), [undefined, undefined, "INTERNAL", "UNIMPLEMENTED"]);
  assert.deepEqual(errorsOf(SpanKind.CLIENT), ["NOT_FOUND", undefined, "INTERNAL"]);
  assert.equal(spansOf(SpanKind.SERVER)[3].name, "grpc");
  for await (const _ of client.repeat({ count: 2 })) break;
  assert.deepEqual(spansOf(SpanKind.CLIENT)[3].attributes, {
    "rpc.system.name": "grpc",
    "rpc.method": "demo.EchoService/Repeat",
    "server.address": "127.0.0.1",
    "server.port": server.port,
    "rpc.status_code": "CANCELLED",
    "error.type": "CANCELLED",
  });
});

test("a traced fetch keeps the request's headers and credentials, and records failures", async (t) => {
  const router = new Router()
    .get("/", (req, res) => res.json([...req.headers].map(([name]) => name.toLowerCase())))
    .get("/cut", (_req, res) => res.abort());
  const { url } = await serve(t, { router });
  const send = traces.wrapFetch(outboundCredentials([{ hosts: "127.0.0.1", forwardToken: true }]).fetch);
  const names = await (
    await send(new Request(`${url}/?key=1`, { headers: { own: "1" } }), { caller: { token: "t" } })
  ).json();
  for (const name of ["own", "authorization", "traceparent"]) assert.ok(names.includes(name), name);
  await send(`${url}/missing`);
  await assert.rejects(send(`${url}/cut`));
  const [fine, missing, cut] = errorsOf(SpanKind.CLIENT);
  assert.deepEqual([fine, missing], [undefined, "404"]);
  assert.match(cut, /ECONNRESET|UND_ERR_SOCKET/);
  assert.equal(spansOf(SpanKind.CLIENT)[0].attributes["url.full"], `${url}/?key=REDACTED`);
});

test("clientSpan records what its work throws", async () => {
  await assert.rejects(
    traces.clientSpan("a", {}, () => JSON.parse("")),
    SyntaxError,
  );
  await assert.rejects(traces.clientSpan("b", {}, () => Promise.reject("text")));
  assert.deepEqual(errorsOf(SpanKind.CLIENT), ["SyntaxError", "_OTHER"]);
});

test("an ignored request has no span, and never the span of another request", async (t) => {
  const router = new Router().get("/", (_req, res) => res.send(String(trace.getActiveSpan())));
  const propagator = { inject() {}, extract: (context) => context, fields: () => [] };
  const server = await serve(t, {
    router,
    features: [tracing({ tracerProvider, propagator, skip: () => true })],
  });
  assert.equal(await (await traces.clientSpan("outer", {}, () => request(server, "/"))).text(), "undefined");
  assert.deepEqual(spansOf(SpanKind.SERVER), []);
  assert.match(server.log.entries[0].message, /will not cross services/);
});

test("scheme and addresses are those that a trusted proxy reports", async (t) => {
  const headers = { forwarded: "for=192.0.2.1;proto=https;host=shop.test" };
  for (const trusted of ["127.0.0.1", "192.0.2.9"]) {
    const features = [traces, forwarded({ trustedAddresses: [trusted], headers: ["forwarded"] })];
    await (await fetch((await serve(t, { features })).url, { headers })).text();
  }
  const [proxied, direct] = spansOf(SpanKind.SERVER).map(({ attributes }) =>
    ["url.scheme", "server.address", "client.address", "server.port"].map((name) => attributes[name]),
  );
  assert.deepEqual(proxied, ["https", "shop.test", "192.0.2.1", 443]);
  assert.deepEqual(direct.slice(0, 3), ["http", "127.0.0.1", "127.0.0.1"]);
});

test("a caller's abort is no error, and a timeout is one", async (t) => {
  const { url } = await serve(t);
  const send = (signal) => traces.wrapFetch()(url, { signal });
  await assert.rejects(send(AbortSignal.abort()));
  await assert.rejects(send(AbortSignal.abort(new Error("The user left"))));
  await assert.rejects(traces.clientSpan("a", {}, () => AbortSignal.abort().throwIfAborted()));
  await assert.rejects(send(AbortSignal.abort(new DOMException("", "TimeoutError"))));
  await assert.rejects(
    send(
      AbortSignal.abort(
        await timeout(1)
          .run(() => new Promise(() => {}))
          .catch((error) => error),
      ),
    ),
  );
  assert.deepEqual(errorsOf(SpanKind.CLIENT), [
    undefined,
    undefined,
    undefined,
    "TimeoutError",
    "ERR_TIMED_OUT",
  ]);
  assert.equal(spansOf(SpanKind.CLIENT)[0].status.code, SpanStatusCode.UNSET);
});

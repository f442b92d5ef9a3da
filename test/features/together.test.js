// The features as a service combines them.
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { gunzipSync, gzipSync } from "node:zlib";
import { SpanKind } from "@opentelemetry/api";
import { InMemorySpanExporter, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-base";
import { NodeTracerProvider } from "@opentelemetry/sdk-trace-node";
import { Hono } from "hono";
import { createServer, Router } from "martlet";
import { accessLog } from "martlet/access-log";
import { compression } from "martlet/compression";
import { cors } from "martlet/cors";
import { fetchHandler } from "martlet/fetch";
import { forwarded } from "martlet/forwarded";
import { Code } from "martlet/grpc";
import { http2 } from "martlet/http2";
import { health, metrics, tracing } from "martlet/observe";
import { openApi } from "martlet/openapi";
import { PRINCIPAL, security } from "martlet/security";
import { sse } from "martlet/sse";
import { staticFiles } from "martlet/static";
import { request } from "martlet/testing";
import { webSocket } from "martlet/websocket";
import { WebSocket } from "ws";
import { serve } from "../support/serve.js";
import { forEachVersion } from "../support/versions.js";
import { clientOf, drain, echoServices } from "./observe/echo.js";
import { byHeader } from "./security/callers.js";

const APP = "https://app.example";
const CLIENT = "203.0.113.7";
const SCRIPT = "console.log(1);\n".repeat(200);
const page = { origin: APP, "accept-encoding": "gzip", "x-forwarded-for": CLIENT };
const ada = { ...page, "x-user": "ada" };
const preflight = { method: "OPTIONS", headers: { ...page, "access-control-request-method": "POST" } };

async function service(t) {
  const directory = await mkdtemp(join(tmpdir(), "martlet-"));
  t.after(() => rm(directory, { recursive: true }));
  await writeFile(join(directory, "app.js"), SCRIPT);
  await writeFile(join(directory, "index.html"), "<p>App");
  const hono = new Hono().post("/hono/echo", async (c) =>
    c.json({ user: c.env.req.context.get(PRINCIPAL).name, text: await c.req.text() }),
  );
  const router = new Router()
    .any("/hono/*", fetchHandler(hono.fetch))
    .get("/events", (_req, res) => res.stream(["a", "b"], sse()))
    .get("/chat", webSocket({ onMessage: (socket, data) => socket.send(data) }, { origins: [APP] }))
    .use(echoServices())
    .use("/app", staticFiles(directory, { fallback: "index.html" }));
  router.use(openApi({ router }));

  const seen = { lines: [], audit: [], spans: new InMemorySpanExporter() };
  const tracerProvider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(seen.spans)] });
  const traces = tracing({ tracerProvider });
  const features = [
    accessLog({ format: "json", destination: { write: (line) => seen.lines.push(JSON.parse(line)) } }),
    forwarded({ trustedAddresses: ["127.0.0.1"] }),
    cors({ origins: [APP], credentials: true }),
    security({
      providers: [byHeader],
      rules: [{ path: "/*" }, ...["/app/*", "/health/*"].map((path) => ({ path, authenticate: false }))],
      audit: (event) => seen.audit.push(event),
    }),
    compression(),
    health({ builtIn: false }),
    metrics({ process: false }),
    traces,
  ];
  return { router, features, traces, seen };
}

forEachVersion((start) => {
  async function started(t) {
    const { router, features, seen } = await service(t);
    return { ...(await start(t, router, { features })), seen };
  }

  test("a page gets its preflight answered and can read a 401, which all records show", async (t) => {
    const { send, seen } = await started(t);
    assert.equal((await send("/hono/echo", preflight)).status, 204);
    const { status, headers } = await send("/hono/echo", { body: "", headers: page });
    assert.deepEqual([status, headers["access-control-allow-origin"]], [401, APP]);
    assert.deepEqual(
      seen.lines.map((line) => `${line.address} ${line.status}`),
      [`${CLIENT} 204`, `${CLIENT} 401`],
    );
    assert.deepEqual([seen.audit[0].address, seen.audit.length], [CLIENT, 1]);
    assert.equal(seen.spans.getFinishedSpans()[1].attributes["client.address"], CLIENT);
    const scrape = await send("/metrics", { headers: ada });
    assert.match(
      gunzipSync(scrape.bytes).toString(),
      /http_requests_total\{method="POST",route="\/hono\/\*",status_code="401"\} 1/,
    );
  });

  test("a fetch application gets the principal and a decompressed body, and its answer is compressed", async (t) => {
    const { send } = await started(t);
    const { headers, bytes } = await send("/hono/echo", {
      body: gzipSync(SCRIPT),
      headers: { ...ada, "content-encoding": "gzip" },
    });
    assert.deepEqual(JSON.parse(gunzipSync(bytes)), { user: "ada", text: SCRIPT });
    assert.deepEqual(headers.vary.split(", ").sort(), ["accept-encoding", "origin"]);
  });

  test("a compressed file is revalidated, and a range of it counts plain bytes", async (t) => {
    const { send } = await started(t);
    const { headers, bytes } = await send("/app/app.js", { headers: page });
    assert.equal(gunzipSync(bytes).toString(), SCRIPT);
    const again = await send("/app/app.js", { headers: { ...page, "if-none-match": headers.etag } });
    assert.deepEqual(
      [again.status, again.headers.etag, again.headers.vary],
      [304, headers.etag, headers.vary],
    );
    const range = await send("/app/app.js", { headers: { ...page, range: "bytes=0-1999" } });
    assert.deepEqual([range.status, range.text], [206, SCRIPT.slice(0, 2000)]);
    assert.equal((await send("/app/orders/7")).text, "<p>App");
  });

  test("events, probes and the OpenAPI document pass through all filters", async (t) => {
    const { send } = await started(t);
    const events = await send("/events", { headers: ada });
    assert.equal(gunzipSync(events.bytes).toString(), "data: a\n\ndata: b\n\n");
    for (const path of ["/health", "/health/ready"]) assert.equal((await send(path)).status, 200);
    assert.equal((await send("/metrics")).status, 401);
    const { paths } = JSON.parse((await send("/openapi.json", { headers: { "x-user": "ada" } })).text);
    assert.deepEqual(Object.keys(paths), ["/hono/{path}", "/events", "/chat", "/app/{path}"]);
  });
});

test("WebSockets and gRPC calls meet the same filters", async (t) => {
  const { router, features, traces, seen } = await service(t);
  const server = await serve(t, { router, features, protocols: [http2()] });
  const url = `${server.url.replace("http", "ws")}/chat`;
  await assert.rejects(once(new WebSocket(url, { headers: page }), "open"), /401/);
  const socket = new WebSocket(url, { headers: ada });
  t.after(() => socket.terminate());
  await once(socket, "open");
  socket.send("hi");
  assert.equal(String((await once(socket, "message"))[0]), "hi");

  const client = clientOf(t, server, { interceptors: [traces.grpcInterceptor] });
  await assert.rejects(client.say({}), { code: Code.UNAUTHENTICATED });
  assert.equal((await drain(client.repeat({ text: SCRIPT, count: 2 }, { metadata: ada }))).length, 2);

  const text = await (await request(server, "/metrics", { headers: { "x-user": "ada" } })).text();
  assert.match(text, /^websocket_messages_received_total\{route="\/chat"\} 1$/m);
  assert.match(text, /grpc_method="Say",grpc_code="Unauthenticated"\} 1$/m);
  const clientSpans = seen.spans.getFinishedSpans().filter(({ kind }) => kind === SpanKind.CLIENT);
  assert.deepEqual(
    clientSpans.map(({ attributes }) => `${attributes["server.address"]}:${attributes["server.port"]}`),
    [`127.0.0.1:${server.port}`, `127.0.0.1:${server.port}`],
  );
  assert.deepEqual(
    seen.lines.slice(0, 2).map(({ status }) => status),
    [401, 101],
  );
});

test("a preflight that meets a rule first is refused, and the log says once what to change", async (t) => {
  const router = new Router().filter(cors()).any("/*", (_req, res) => res.send("secret"));
  const features = [security({ providers: [byHeader], rules: [{ path: "/*" }] })];
  const server = await serve(t, { router, features });
  for (const path of ["/a", "/b"]) assert.equal((await request(server, path, preflight)).status, 401);
  const warnings = server.log.entries.filter(({ level }) => level === "warn");
  assert.equal(warnings.length, 1);
  assert.match(warnings[0].message, /put cors\(\) before security\(\)/);
});

test("a feature that has not been called is refused, and not taken for a filter", () => {
  for (const make of [cors, security, metrics])
    assert.throws(() => createServer({ features: [make] }), /"features" must be an array of features/);
});

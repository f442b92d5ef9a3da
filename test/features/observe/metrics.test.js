import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:http2";
import { test } from "node:test";
import { createServer, Router } from "martlet";
import { http2 } from "martlet/http2";
import { metrics } from "martlet/observe";
import { request } from "martlet/testing";
import { webSocket } from "martlet/websocket";
import { Registry } from "prom-client";
import { WebSocket } from "ws";
import { EchoService } from "../../../examples/gen/demo/echo_pb.js";
import { deferred, serve } from "../../support/serve.js";
import { forEachVersion } from "../../support/versions.js";
import { clientOf, drain, echoServices } from "./echo.js";

const plain = (options) => metrics({ process: false, ...options });
const ok = (_req, res) => res.send("hello");

function assertLines(text, ...lines) {
  for (const line of lines) assert.ok(text.split("\n").includes(line), `${line} is not in\n${text}`);
}
const expectLines = async ({ registry }, ...lines) => assertLines(await registry.metrics(), ...lines);

forEachVersion((start, version) => {
  test("requests are counted by pattern, and no client can make up a label", async (t) => {
    const router = new Router()
      .get("/users/{id:\\d+}", ok)
      .post("/later", async (req, res) => res.status(201).send(await req.body.text()))
      .get("/fails", () => assert.fail());
    const { send } = await start(t, router, { features: [metrics()] });
    for (const path of ["/users/1", "/users/2", "/fails", "/made-up"]) await send(path);
    await send("/later", { body: "a" });
    for (const method of ["PROPFIND", "MKCOL"]) await send("/made-up", { method });
    const { text, headers } = await send("/metrics");
    assertLines(
      text,
      'http_requests_total{method="GET",route="/users/{id:\\\\d+}",status_code="200"} 2',
      'http_requests_total{method="GET",route="/fails",status_code="500"} 1',
      'http_requests_total{method="GET",route="unmatched",status_code="404"} 1',
      'http_requests_total{method="_OTHER",route="unmatched",status_code="404"} 2',
      'http_request_duration_seconds_count{method="POST",route="/later",status_code="201"} 1',
    );
    assert.match(
      text,
      new RegExp(`^martlet_connections{listener="default",protocol="http${version[0]}"} [1-9]`, "m"),
    );
    assert.match(text, /^process_resident_memory_bytes \d+$/m);
    assert.doesNotMatch(text, /made-up/);
    assert.equal(headers["content-type"], "text/plain; version=0.0.4; charset=utf-8");
  });

  test("a request is in flight until its client leaves", async (t) => {
    const [feature, arrived, left] = [plain(), deferred(), deferred()];
    const router = new Router().get("/", (req, res) => {
      req.signal.addEventListener("abort", () => res.abort());
      res.onFinish(left.resolve);
      arrived.resolve();
    });
    const { upload, abort } = (await start(t, router, { features: [feature] })).open("/");
    upload.end();
    await arrived;
    await expectLines(feature, "http_requests_in_flight 1");
    abort();
    await left;
    await expectLines(
      feature,
      "http_requests_in_flight 0",
      'http_requests_total{method="GET",route="/",status_code="499"} 1',
    );
  });
});

test("durations fall into cumulative buckets", async (t) => {
  let now = 0;
  t.mock.method(performance, "now", () => now);
  const feature = plain({ buckets: [1, 2] });
  const timer = feature.timed({ name: "work", unit: "milliseconds" });
  const router = new Router().get("/{ms}", timer, (req, res) => {
    now += Number(req.params.ms);
    res.end();
  });
  const server = createServer({ router, features: [feature] });
  for (const ms of [500, 1000, 1500, 3000]) await request(server, `/${ms}`);
  const labels = 'method="GET",route="/{ms}",status_code="200"';
  await expectLines(
    feature,
    `http_request_duration_seconds_bucket{${labels},le="1"} 2`,
    `http_request_duration_seconds_bucket{${labels},le="2"} 3`,
    `http_request_duration_seconds_bucket{${labels},le="+Inf"} 4`,
    `http_request_duration_seconds_sum{${labels}} 6`,
    'work_milliseconds_bucket{le="2000"} 3',
    "work_milliseconds_sum 6000",
  );
});

test("gRPC calls have figures of their own, and recorders go on a service or a method", async (t) => {
  const feature = plain();
  const services = echoServices()
    .intercept(EchoService, feature.counted())
    .intercept(
      EchoService,
      "repeat",
      feature.timed({ name: ({ grpc }) => `${grpc.localName} time`, tags: { team: "a" } }),
    );
  const server = await serve(t, {
    router: new Router().use(services),
    protocols: [http2()],
    features: [feature],
  });
  const client = clientOf(t, server);
  await client.say({});
  for (const count of [1, 5]) await assert.rejects(client.say({ count }));
  await drain(client.repeat({ count: 3 }));
  await request(server, "/made.Up/Call", {
    method: "POST",
    headers: { "content-type": "application/grpc-web" },
  });
  const say = 'grpc_type="unary",grpc_service="demo.EchoService",grpc_method="Say"';
  const repeat = 'grpc_type="server_stream",grpc_service="demo.EchoService",grpc_method="Repeat"';
  await expectLines(
    feature,
    ...["OK", "Canceled", "NotFound"].map(
      (code) => `grpc_server_handled_total{${say},grpc_code="${code}"} 1`,
    ),
    'grpc_server_handled_total{grpc_type="unknown",grpc_service="unknown",grpc_method="unknown",grpc_code="Unimplemented"} 1',
    `grpc_server_handling_seconds_count{${say}} 3`,
    `grpc_server_msg_received_total{${repeat}} 1`,
    `grpc_server_msg_sent_total{${repeat}} 3`,
    "demo_EchoService_Say_total 3",
    "demo_EchoService_Repeat_total 1",
    'repeat_time_seconds_count{team="a"} 1',
  );
});

test("WebSockets and their messages are counted by route, over both versions", async (t) => {
  const [feature, closed] = [plain(), deferred()];
  const room = webSocket({
    onOpen: (socket) => socket.subscribe("all"),
    onMessage(socket, data) {
      room.topics.publish("all", data);
      socket.send(data);
    },
    onClose: closed.resolve,
  });
  const router = new Router().get("/rooms/{id}", room).get("/two", webSocket({}));
  const server = await serve(t, { router, protocols: [http2()], features: [feature] });
  const socket = new WebSocket(`${server.url}/rooms/1`);
  await once(socket, "open");
  await expectLines(feature, 'websocket_connections{route="/rooms/{id}"} 1');
  socket.send("a");
  socket.close();
  await closed;

  const session = connect(server.url).on("error", () => {});
  t.after(() => session.destroy());
  await once(session, "remoteSettings");
  const head = {
    ":method": "CONNECT",
    ":protocol": "websocket",
    ":path": "/two",
    "sec-websocket-version": "13",
  };
  await once(
    session.request(head).on("error", () => {}),
    "response",
  );
  await expectLines(
    feature,
    'websocket_connections{route="/rooms/{id}"} 0',
    'websocket_connections_opened_total{route="/rooms/{id}"} 1',
    'websocket_messages_received_total{route="/rooms/{id}"} 1',
    'websocket_messages_sent_total{route="/rooms/{id}"} 2',
    'websocket_connections{route="/two"} 1',
  );
});

test("recorders take a name, a description, a unit and tags, and can share a metric", async (t) => {
  const feature = plain();
  const visits = (page) =>
    feature.counted({ name: "shop.visits", description: "Pages\nseen", tags: { page } });
  const size = feature.measured({
    name: "reply",
    unit: "bytes",
    buckets: [10],
    value: (_req, res) => res.bodyBytes || undefined,
  });
  const router = new Router()
    .filter(size)
    .get("/a", visits('"a"'), ok)
    .get("/b", visits("b"), ok)
    .get("/users/{id}", feature.counted(), (_req, res) => res.end())
    .get("/faulty", feature.counted({ name: () => assert.fail() }), ok);
  const server = await serve(t, { router, features: [feature] });
  for (const path of ["/a", "/users/1", "/users/2", "/faulty"])
    assert.equal((await request(server, path)).status, 200);
  await expectLines(
    feature,
    "# HELP shop_visits_total Pages\\nseen",
    'shop_visits_total{page="\\"a\\""} 1',
    'shop_visits_total{page="b"} 0',
    "get_users_id_total 2",
    "reply_bytes_sum 10",
    "reply_bytes_count 2",
  );
  assert.equal(server.log.errors.length, 1);
});

test("a meter's rates approach a steady load, and fade after it", async (t) => {
  let now = 0;
  t.mock.method(performance, "now", () => now);
  const feature = plain();
  const router = new Router().get("/", feature.metered({ name: "hits" }), ok);
  const rate = async () =>
    Number(/^hits_per_second{window="1m"} (.*)$/m.exec(await feature.registry.metrics())[1]);
  for (; now < 300_000; now += 2000) await request(router, "/");
  assert.equal((await rate()).toFixed(1), "0.5");
  now += 60_000;
  assert.equal((await rate()).toFixed(2), "0.18");
  await expectLines(feature, "hits_total 150");
});

test("instruments are shared by name, in a registry that may be the user's", async () => {
  const registry = new Registry(Registry.OPENMETRICS_CONTENT_TYPE);
  const feature = plain({ registry });
  feature.gauge({ name: "5 pools" }).set(2);
  assert.equal(feature.counter({ name: "jobs" }), feature.counter({ name: "jobs_total" }));
  assert.throws(() => feature.counter({ name: "jobs", labelNames: ["kind"] }), {
    code: "ERR_METRIC_CONFLICT",
  });
  assert.throws(() => feature.counted({ name: "http_requests" }), { code: "ERR_METRIC_CONFLICT" });
  const server = createServer({ features: [feature] });
  await request(server, "/");
  registry.resetMetrics();
  const text = await (await request(server, "/metrics")).text();
  assertLines(
    text,
    "_5_pools 0",
    "# TYPE http_requests counter",
    'http_requests_total{method="GET",route="unmatched",status_code="404"} 1',
    "# EOF",
  );
});

test("mistakes in the options name themselves", () => {
  assert.throws(() => plain({ buckets: [2, 1] }), /"metrics.buckets" must be an array of ascending/);
  assert.throws(() => plain().timed({ unit: "hours" }), /"timed.unit"/);
  assert.throws(() => plain().counted({ tags: { "a-b": "c" } }), /"counted.tags"/);
  assert.throws(() => plain().measured({}), /needs value and buckets/);
  assert.throws(() => plain().gauge({}), /"gauge.name" is required/);
  assert.throws(() => createServer({ features: [plain({ listener: "admin" })] }), /admin/);
});

test("a gRPC client's calls are measured by method and code, and recorders are its interceptors too", async (t) => {
  const feature = plain();
  const server = await serve(t, { router: new Router().use(echoServices()), protocols: [http2()] });
  const interceptors = [
    feature.grpcInterceptor,
    feature.counted(),
    feature.metered({ name: "calls" }),
    feature.timed({ name: "waits" }),
    feature.measured({ name: "names", buckets: [5], value: (call) => call.method.name.length }),
  ];
  const client = clientOf(t, server, { interceptors });
  await client.say({});
  await assert.rejects(client.say({ count: 5 }));
  await drain(client.repeat({ count: 3 }));
  for await (const _ of client.repeat({ count: 3 })) break;
  const say = 'grpc_type="unary",grpc_service="demo.EchoService",grpc_method="Say"';
  const repeat = 'grpc_type="server_stream",grpc_service="demo.EchoService",grpc_method="Repeat"';
  await expectLines(
    feature,
    ...["OK", "NotFound"].map((code) => `grpc_client_handled_total{${say},grpc_code="${code}"} 1`),
    ...["OK", "Canceled"].map((code) => `grpc_client_handled_total{${repeat},grpc_code="${code}"} 1`),
    `grpc_client_handling_seconds_count{${say}} 2`,
    "demo_EchoService_Repeat_total 2",
    "calls_total 4",
    "waits_seconds_count 4",
    "names_sum 18",
  );
});

test("a faulty metric fails no call of a client", async (t) => {
  const warn = t.mock.method(process, "emitWarning", () => {});
  const server = await serve(t, { router: new Router().use(echoServices()), protocols: [http2()] });
  const faulty = plain().measured({ buckets: [1], value: () => assert.fail("no value") });
  await clientOf(t, server, { interceptors: [faulty] }).say({});
  assert.match(warn.mock.calls[0].arguments[0], /no value/);
});

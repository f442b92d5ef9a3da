import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as delay } from "node:timers/promises";
import { Router } from "martlet";
import { cors } from "martlet/cors";
import { http2 } from "martlet/http2";
import { diskCheck, eventLoopCheck, health, heapCheck } from "martlet/observe";
import { rolesAllowed, security } from "martlet/security";
import { Health } from "#internal/grpc/gen/grpc/health/v1/health_pb.js";
import { serve } from "../../support/serve.js";
import { forEachVersion } from "../../support/versions.js";
import { as, byHeader } from "../security/callers.js";
import { clientOf, echoServices } from "./echo.js";

const PATHS = ["/health", "/health/live", "/health/ready", "/health/started"];
const [SERVING, NOT_SERVING] = [1, 2];
const only = (checks, options) => health({ builtIn: false, checks, ...options });
const statuses = (url) => Promise.all(PATHS.map(async (path) => (await fetch(url + path)).status));

forEachVersion((start) => {
  test("each probe runs its own checks, and answers 503 when one is down", async (t) => {
    const feature = only([
      { name: "db", check: async () => ({ status: "DOWN", data: { rows: 1n } }) },
      { name: "threads", probes: ["live", "started"], check() {} },
    ]);
    const { send } = await start(t, new Router(), { features: [feature] });
    const [all, live, ready, started] = await Promise.all(PATHS.map((path) => send(path)));
    assert.deepEqual([all.status, live.status, ready.status, started.status], [503, 200, 503, 200]);
    assert.deepEqual(JSON.parse(all.text), {
      status: "DOWN",
      checks: [
        { name: "db", status: "DOWN", data: { rows: "1" } },
        { name: "threads", status: "UP" },
      ],
    });
    assert.equal(all.headers["cache-control"], "no-store");
  });
});

test("a check is down if it throws, says no or takes too long, and a change is logged once", async (t) => {
  let signal;
  let isBroken = true;
  const feature = only([
    { name: "throws", check: () => assert.ok(!isBroken, "password=1") },
    { name: "false", check: () => false },
    { name: "response", check: () => new Response("", { status: 500 }) },
    { name: "slow", timeoutMs: 1, check: (given) => new Promise(() => (signal = given)) },
  ]);
  const { log } = await serve(t, { features: [feature] });
  await feature.report();
  const { checks } = await feature.report();
  assert.deepEqual(
    checks.map(({ status }) => status),
    ["DOWN", "DOWN", "DOWN", "DOWN"],
  );
  assert.doesNotMatch(JSON.stringify(checks), /password/);
  assert.equal(signal.reason.message, "No answer within 1 ms");
  isBroken = false;
  await feature.report();
  const entries = log.entries.filter(({ check }) => check === "throws");
  assert.deepEqual(
    entries.map(({ level, err }) => [level, err?.message]),
    [
      ["warn", "password=1"],
      ["info", undefined],
    ],
  );
});

test("probes that overlap share one run of a check, which may be an instance of a class", async () => {
  class Counting {
    name = "counting";
    runs = 0;
    check() {
      this.runs++;
    }
  }
  const check = new Counting();
  const feature = only([]).add(check);
  await Promise.all([feature.report(), feature.report("ready")]);
  assert.equal(check.runs, 1);
});

test("the server is not ready until all features have started, nor while it drains", async (t) => {
  const seen = [];
  const look = async ({ url }) => seen.push(await statuses(url));
  const server = await serve(t, {
    features: [only([], { drainDelayMs: 1 }), { name: "other", afterStart: look, beforeStop: look }],
  });
  await look(server);
  await server.stop();
  assert.deepEqual(seen, [
    [503, 200, 503, 503],
    [200, 200, 200, 200],
    [503, 200, 503, 200],
  ]);
});

test("the built-in checks report their figures, and can be replaced", async () => {
  const { checks } = await health({ checks: [diskCheck({ minFreeBytes: Infinity })] }).report();
  const { disk, heap, eventLoop } = Object.fromEntries(checks.map((check) => [check.name, check]));
  assert.deepEqual([disk.status, heap.status], ["DOWN", "UP"]);
  assert.ok(
    disk.data.totalBytes >= disk.data.freeBytes && heap.data.usedBytes > 0 && eventLoop.data.delayMs >= 0,
  );
  assert.equal(heapCheck({ maxPercent: 0 }).check().status, "DOWN");
  assert.equal((await diskCheck({ minFreeBytes: 0 }).check()).status, "UP");
});

test("a blocked event loop is noticed", async () => {
  const check = eventLoopCheck({ maxDelayMs: 30 });
  while (check.check().status === "UP") {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    await delay(1);
  }
  assert.equal(eventLoopCheck({ maxDelayMs: 600_000 }).check().status, "UP");
});

test("gRPC health follows the checks", async (t) => {
  let isUp = true;
  const services = echoServices();
  const feature = only([{ name: "db", check: () => isUp }], { grpc: services, intervalMs: 5, path: false });
  const server = await serve(t, {
    router: new Router().use(services),
    protocols: [http2()],
    features: [feature],
  });
  const client = clientOf(t, server, {}, Health);
  const watch = client.watch({ service: "demo.EchoService" });
  assert.equal((await watch.next()).value.status, SERVING);
  isUp = false;
  assert.equal((await watch.next()).value.status, NOT_SERVING);
  const answers = await Promise.all(
    ["", "ready", "live", "started"].map((service) => client.check({ service })),
  );
  assert.deepEqual(
    answers.map(({ status }) => status),
    [NOT_SERVING, NOT_SERVING, SERVING, SERVING],
  );
  isUp = true;
  assert.equal((await watch.next()).value.status, SERVING);
  assert.equal((await fetch(`${server.url}/health`)).status, 404);
});

test("the endpoint can live on a named listener, behind CORS and roles", async (t) => {
  const origin = "https://status.example";
  const filters = [cors({ origins: [origin], headers: ["x-user"] }), rolesAllowed("ops")];
  const feature = only([], { listener: "admin", path: "/q/", filters, details: false });
  const server = await serve(t, {
    listeners: { admin: {} },
    features: [feature, security({ providers: [byHeader] })],
  });
  const url = `${server.listener("admin").url}/q/live`;
  assert.equal((await fetch(`${server.url}/q/live`)).status, 404);
  assert.equal((await fetch(url)).status, 401);
  assert.deepEqual(await (await fetch(url, as("ada ops"))).json(), { status: "UP" });
  const preflight = await fetch(url, {
    method: "OPTIONS",
    headers: { origin, "access-control-request-method": "GET" },
  });
  assert.equal(preflight.headers.get("access-control-allow-origin"), origin);
});

test("mistakes in the options name themselves", async () => {
  const check = () => true;
  assert.throws(() => only([check]), /"health.checks\[0\]" must be an object/);
  assert.throws(() => only([{ name: "a", check, probes: ["liveness"] }]), /checks\[0\].probes/);
  assert.throws(() => only([{ name: "a", check, timeout: 1 }]), /checks\[0\].timeout" is unknown/);
  assert.throws(() => health().add(heapCheck()), /repeats the name "heap"/);
  assert.throws(() => health({ filters: [1] }), /health.filters/);
  assert.throws(() => echoServices().setReady(), /true or false/);
  await assert.rejects(health().report("alive"), /one of live, ready, started/);
});

test("a gRPC service's state shows in the full report, and leaves readiness alone", async (t) => {
  const services = echoServices();
  const server = await serve(t, {
    router: new Router().use(services),
    features: [only([], { grpc: services })],
  });
  const checks = (status) => [
    { name: "grpc", status: "UP" },
    { name: "demo.EchoService", status },
  ];
  assert.deepEqual(await (await fetch(`${server.url}/health`)).json(), {
    status: "UP",
    checks: checks("UP"),
  });
  services.setServing("demo.EchoService", false);
  const response = await fetch(`${server.url}/health`);
  assert.deepEqual([response.status, (await response.json()).checks], [503, checks("DOWN")]);
  assert.equal((await fetch(`${server.url}/health/ready`)).status, 200);
});

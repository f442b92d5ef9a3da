import assert from "node:assert/strict";
import { once } from "node:events";
import { isIPv4 } from "node:net";
import { test } from "node:test";
import { promisify } from "node:util";
import { Eureka } from "eureka-js-client";
import { createServer } from "martlet";
import { createDiscovery, eureka, eurekaRegistration } from "martlet/discovery";
import { clientOf, serveEcho } from "../../client/grpc-support.js";
import { deferred, recordingLogger, serve } from "../../support/serve.js";
import { eurekaServer } from "./eureka-server.js";

function discoveryOn(t, options) {
  const discovery = createDiscovery(eureka({ timeoutMs: 60_000, ...options }), {
    timeoutMs: 60_000,
    logger: recordingLogger(),
  });
  t.after(() => discovery.close());
  return discovery;
}

const registration = ({ url }, options) =>
  eurekaRegistration({ url, app: "orders", timeoutMs: 60_000, ...options });

test("the stand-in serves eureka-js-client, and that and we find each other", async (t) => {
  const registry = await eurekaServer(t);
  const server = await serve(t, { features: [registration(registry, { metadata: { zone: "Malmö" } })] });
  const quiet = () => {};
  const peer = new Eureka({
    logger: { error: quiet, warn: quiet, info: quiet, debug: quiet },
    eureka: {
      host: "127.0.0.1",
      port: registry.port,
      servicePath: "/eureka/apps/",
      heartbeatInterval: 20,
      fetchMetadata: false,
    },
    instance: {
      app: "billing",
      hostName: "billing.test",
      ipAddr: "127.0.0.1",
      vipAddress: "billing",
      port: { $: 8080, "@enabled": true },
      dataCenterInfo: { "@class": "com.netflix.appinfo.InstanceInfo$DefaultDataCenterInfo", name: "MyOwn" },
    },
  });
  t.after(() => [peer.heartbeat, peer.registryFetch].forEach(clearInterval));
  await promisify(peer.start).call(peer);
  const [ours] = peer.getInstancesByAppId("orders");
  assert.deepEqual(
    [ours.hostName, ours.port.$, ours.metadata],
    ["127.0.0.1", server.port, { zone: "Malmö" }],
  );
  assert.deepEqual(peer.getInstancesByVipAddress("orders"), [ours]);
  assert.deepEqual(await discoveryOn(t, { url: registry.url }).instances("Billing"), [
    { uri: "http://billing.test:8080", status: "UP", priority: 0, weight: 1, metadata: {} },
  ]);
  const byAddress = discoveryOn(t, { url: `${registry.url}/apps/`, preferIpAddress: true });
  assert.deepEqual(await byAddress.uris("billing"), ["http://127.0.0.1:8080"]);
  await once(registry, "PUT 200");
  await promisify(peer.stop).call(peer);
  assert.deepEqual(await discoveryOn(t, { url: registry.url }).uris("billing"), []);
  await server.stop();
});

test("a server registers, beats, comes back after an eviction, and leaves while it still serves", async (t) => {
  const registry = await eurekaServer(t);
  const server = await serveEcho(
    t,
    {},
    { features: [registration(registry, { heartbeatMs: 10, instanceId: "a/b ü" })] },
  );
  const echo = clientOf(t, discoveryOn(t, { url: registry.url }).addresses("ORDERS"));
  assert.equal((await echo.say({ text: "found" })).text, "found");
  await once(registry, "PUT 200");
  registry.apps.clear();
  await once(registry, "POST 204");
  assert.ok(registry.requests.includes("PUT 404"));
  let last;
  registry.override = async ({ method }) => {
    if (method === "DELETE") last = await echo.say({ text: "still here" });
  };
  await server.stop();
  assert.deepEqual([last.text, registry.instances("ORDERS"), server.log.errors], ["still here", [], []]);
});

test("a stop waits for a registration under way, and then removes it", async (t) => {
  const registry = await eurekaServer(t);
  const feature = registration(registry);
  const server = await serve(t, { features: [feature] });
  const [arrived, release] = [deferred(), deferred()];
  registry.override = () => arrived.resolve() ?? release;
  void feature.setStatus("DOWN");
  await arrived;
  const stopping = server.stop();
  release.resolve();
  await stopping;
  await feature.setStatus("UP");
  assert.deepEqual(registry.requests, ["POST 204", "POST 204", "DELETE 200"]);
});

test("a server starts while Eureka is down, and tells its latest status later", async (t) => {
  const registry = await eurekaServer(t);
  registry.override = () => [503];
  const feature = registration(registry, { heartbeatMs: 10, status: "STARTING" });
  const server = await serve(t, { features: [feature] });
  assert.match(server.log.entries.find(({ level }) => level === "warn").err.message, /answered 503/);
  registry.override = undefined;
  await once(registry, "POST 204");
  assert.equal(registry.instances("ORDERS")[0].status, "STARTING");
  await feature.setStatus("OUT_OF_SERVICE");
  assert.equal(registry.instances("ORDERS")[0].status, "OUT_OF_SERVICE");
  await assert.rejects(feature.setStatus("up"), /one of UP/);
  await server.stop();
});

test("every change of status reaches Eureka, also one that it refuses at first", async (t) => {
  const registry = await eurekaServer(t);
  const feature = registration(registry, { heartbeatMs: 10, leaseMs: 1000 });
  const server = await serve(t, { features: [feature] });
  const known = () => registry.instances("ORDERS")[0].status;
  for (const status of ["OUT_OF_SERVICE", "UP", "DOWN", "OUT_OF_SERVICE", "STARTING", "UP"]) {
    await feature.setStatus(status);
    assert.equal(known(), status);
  }
  registry.override = ({ url }) => (url.includes("/status") ? [503] : undefined);
  await feature.setStatus("OUT_OF_SERVICE");
  assert.equal(known(), "UP");
  registry.override = undefined;
  await once(registry, "PUT 200");
  assert.equal(known(), "OUT_OF_SERVICE");
  await server.stop();
});

test("the announced address is a listener's, or the one that is given", async (t) => {
  const registry = await eurekaServer(t);
  const features = [
    registration(registry, { app: "admin", listener: "admin" }),
    registration(registry, { host: "orders.test", port: 443, secure: true, leaseMs: 45_000 }),
  ];
  const server = await serve(t, { listeners: { admin: {} }, features });
  const discovery = discoveryOn(t, { url: registry.url });
  assert.deepEqual(await discovery.uris("admin"), [server.listener("admin").url]);
  assert.deepEqual(await discovery.uris("orders"), ["https://orders.test:443"]);
  assert.deepEqual(registry.instances("ORDERS")[0].leaseInfo, {
    renewalIntervalInSecs: 30,
    durationInSecs: 45,
  });
  await server.stop();
});

test("a listener on every interface is announced by one of them", async (t) => {
  const registry = await eurekaServer(t);
  const feature = registration(registry);
  await feature.afterStart({ listener: () => ({ url: "http://0.0.0.0:80", port: 80 }) });
  const [{ ipAddr }] = registry.instances("ORDERS");
  assert.ok(isIPv4(ipAddr) && ipAddr !== "0.0.0.0", ipAddr);
  await feature.beforeStop();
});

test("peers stand in for each other, and with none left the last answer stays", async (t) => {
  const [first, second] = [await eurekaServer(t), await eurekaServer(t)];
  first.override = () => [403];
  const url = `${first.url},${second.url}`;
  const server = await serve(t, { features: [registration({ url })] });
  const discovery = discoveryOn(t, { url });
  const uris = [server.url];
  await discovery.refresh("orders");
  await discovery.refresh("orders");
  await server.stop();
  assert.deepEqual(first.requests, ["POST 403", "GET 403"]);
  second.override = (req) => void req.socket.destroy();
  await discovery.refresh("orders");
  assert.deepEqual(await discovery.uris("orders"), uris);
});

test("credentials in the URL are sent, and stay out of errors", async (t) => {
  const registry = await eurekaServer(t);
  registry.override = () => [401];
  const discovery = discoveryOn(t, {
    url: registry.url.replace("//", "//ada:s%40cret@"),
    headers: { "X-Team": "a" },
  });
  const [[req], error] = await Promise.all([
    once(registry, "GET 401"),
    discovery.uris("a/b?c").catch((e) => e),
  ]);
  assert.deepEqual([req.url, req.headers["x-team"]], ["/eureka/apps/A%2FB%3FC", "a"]);
  assert.equal(req.headers.authorization, `Basic ${btoa("ada:s@cret")}`);
  assert.match(error.message, /answered 401/);
  assert.doesNotMatch(error.message, /cret/);
});

test("older forms are read, and bad entries do not hide good ones", async (t) => {
  const registry = await eurekaServer(t);
  const discovery = discoveryOn(t, { url: registry.url });
  const good = { hostName: "a.test", status: "NEW", port: { $: "81" } };
  const bad = [
    null,
    { hostName: "a.test" },
    { ...good, hostName: "a.test/x" },
    { ...good, port: { $: 82, "@enabled": "false" } },
  ];
  for (const [name, instance] of Object.entries({ single: good, mixed: [...bad, good] })) {
    registry.override = () => [200, JSON.stringify({ application: { instance } })];
    const found = await discovery.instances(name);
    assert.deepEqual(
      found.map(({ uri, status }) => `${uri} ${status}`),
      ["http://a.test:81 UNKNOWN"],
    );
  }
});

test("an answer that is not Eureka's is a failure, and says why", async (t) => {
  const registry = await eurekaServer(t);
  const cases = [
    [[200, "<html>"], /not JSON/],
    [[200, "null"], /no "application"/],
    [[302], /answered 302/],
    [[200, Buffer.alloc(17 << 20, " ")], /larger than/],
  ];
  for (const [answer, message] of cases) {
    registry.override = () => answer;
    await assert.rejects(discoveryOn(t, { url: registry.url }).uris("x"), message);
  }
});

test("bad options name themselves", () => {
  const url = "http://eureka.test/eureka";
  for (const bad of [undefined, [], "eureka.test:8761"])
    assert.throws(() => eureka({ url: bad }), /"eureka.url"/);
  for (const [name, value] of Object.entries({
    app: "a b",
    leaseMs: 1000,
    metadata: { a: 1 },
    ipAddress: "a",
    secure: 1,
  }))
    assert.throws(() => registration({ url }, { [name]: value }), new RegExp(`"eurekaRegistration.${name}"`));
  assert.throws(() => createServer({ features: [registration({ url }, { listener: "admin" })] }), /admin/);
});

test("a URL with a wrong path is a failure, unlike an application that Eureka does not know", async (t) => {
  const registry = await eurekaServer(t);
  assert.deepEqual(await discoveryOn(t, { url: registry.url }).uris("x"), []);
  await assert.rejects(discoveryOn(t, { url: new URL(registry.url).origin }).uris("x"), {
    code: "ERR_DISCOVERY_FAILED",
    message: /404 for \/apps; "url" usually ends in \/eureka/,
  });
  registry.override = ({ url }) => (url.endsWith("/delta") ? [403] : undefined);
  assert.deepEqual(await discoveryOn(t, { url: registry.url }).uris("x"), []);
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { createDiscovery, dnsSrv } from "martlet/discovery";
import { clientOf, serveEcho } from "../../client/grpc-support.js";
import { recordingLogger } from "../../support/serve.js";
import { dnsServer } from "./dns-server.js";

async function setUp(t, zone, options, timeoutMs) {
  const dns = await dnsServer(t, zone);
  const provider = dnsSrv({ servers: dns.servers, ...options });
  const discovery = createDiscovery(provider, { timeoutMs, logger: recordingLogger() });
  t.after(() => discovery.close());
  return { dns, discovery };
}

test("records come by priority, then by weight", async (t) => {
  const SRV = [
    [20, 0, 1, "spare.test"],
    [10, 1, 2, "small.test"],
    [10, 9, 3, "large.test"],
  ];
  const options = { service: "web", domain: "shop.test", scheme: "https" };
  const { discovery } = await setUp(t, { "_web._tcp.orders.shop.test": { SRV } }, options);
  assert.deepEqual(await discovery.uris("Orders"), [
    "https://large.test:3",
    "https://small.test:2",
    "https://spare.test:1",
  ]);
});

test('an unknown name, one without SRV records and the target "." have no instances', async (t) => {
  const { discovery } = await setUp(t, { "bare.test": {}, "off.test": { SRV: [[0, 0, 80, "."]] } });
  for (const name of ["unknown.test", "bare.test", "off.test"])
    assert.deepEqual(await discovery.uris(name), []);
});

test("a server that fails leaves the last answer", async (t) => {
  const { dns, discovery } = await setUp(t, { "x.test": { SRV: [[0, 0, 80, "a.test"]] } });
  await discovery.uris("x.test");
  dns.mode = "failing";
  await discovery.refresh("x.test");
  assert.deepEqual(await discovery.uris("x.test"), ["http://a.test:80"]);
  await assert.rejects(discovery.uris("y.test"), /ESERVFAIL/);
});

test("a silent server is given up on", async (t) => {
  const { dns, discovery } = await setUp(t, {}, {}, 20);
  dns.mode = "silent";
  await assert.rejects(discovery.uris("x.test"), /20 ms/);
});

test("targets can be resolved by the same server, and a gRPC client reaches them", async (t) => {
  const { port } = await serveEcho(t);
  const zone = {
    "echo.test": {
      SRV: [
        [0, 0, port, "four.test"],
        [1, 0, port, "six.test"],
        [2, 0, port, "gone.test"],
      ],
    },
    "four.test": { A: ["127.0.0.1"] },
    "six.test": { AAAA: [[0, 0, 0, 0, 0, 0, 0, 1]] },
  };
  const { discovery } = await setUp(t, zone, { resolveTargets: true });
  assert.deepEqual(await discovery.uris("echo.test"), [`http://127.0.0.1:${port}`, `http://[::1]:${port}`]);
  assert.equal((await clientOf(t, discovery.addresses("echo.test")).say({ text: "hi" })).text, "hi");
});

test("bad options name themselves", () => {
  for (const servers of [[], "127.0.0.1", ["dns.test"], ["127.0.0.1:0"], ["[::1]:70000"]])
    assert.throws(() => dnsSrv({ servers }), /"dnsSrv.servers"/);
  assert.throws(() => dnsSrv({ scheme: "https://" }), /"dnsSrv.scheme"/);
});

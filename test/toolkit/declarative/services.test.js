import assert from "node:assert/strict";
import { test } from "node:test";
import { loadConfig, objectSource } from "martlet/config";
import * as declarative from "martlet/declarative";
import { metrics } from "martlet/observe";
import { fakeClock } from "../../support/clock.js";
import { importCompiled } from "../../support/compile.js";
import { serve } from "../../support/serve.js";

const { createApplication } = declarative;
const declared = await importCompiled(new URL("services.ts", import.meta.url));
const { Chores, DiskStore, Log, MemoryStore, Prices, Shop } = declared;

async function prepare(classes, values) {
  const [log, meters] = [[], metrics({ process: false })];
  const config = await loadConfig({ sources: [objectSource(values)] });
  const application = createApplication(classes, { config, metrics: meters });
  const registry = application.registry.add(Log, { value: log });
  return { application, registry, log, scrape: () => meters.registry.metrics() };
}

async function prices(limitMs = 1) {
  const { registry, scrape } = await prepare([Prices], { attempts: 4, limitMs });
  return { service: registry.get(Prices), scrape };
}

test("constructors and fields get services and configuration, and observers get events", async () => {
  const { registry, log } = await prepare([Shop, MemoryStore, DiskStore], { shop: { hold: "2s" } });
  const shop = (await registry.start()).get(Shop);
  assert.deepEqual(
    [shop.store.name, shop.stores.map(({ name }) => name), shop.absent],
    ["disk", ["disk", "memory"], undefined],
  );
  shop.orders.emit(7);
  assert.deepEqual(log, ["open disk", "hold 2000", "order 7"]);
});

test("a plain new gives a plain object", async () => {
  assert.deepEqual(new Shop({}).log, ["own", "hold undefined"]);
  const service = new Prices();
  await assert.rejects(service.find(1), /down/);
  assert.equal(service.calls, 1);
});

test("a missing value names its key and its field, before anything is made", async () => {
  await assert.rejects(prepare([Shop], {}), {
    code: "ERR_CONFIG_MISSING",
    message: /Shop\.holdMs.*shop\.hold/,
  });
});

test("policies nest as they are written, and a fallback sees the instance and the arguments", async () => {
  const { service } = await prices();
  assert.deepEqual([await service.find(5), service.calls], [15, 4]);
  await assert.rejects(service.find(-1), { status: 404 });
  assert.equal(service.calls, 5);
});

test("a call that was given a stream is not retried", async () => {
  const { service } = await prices();
  await assert.rejects(service.load(ReadableStream.from([1, 2])), /bad price 1/);
});

test("a circuit belongs to one application, and its refusals are counted", async () => {
  for (const { service, scrape } of [await prices(), await prices()]) {
    await assert.rejects(service.broken(), /down/);
    await assert.rejects(service.broken(), /down/);
    await assert.rejects(service.broken(), { code: "ERR_CIRCUIT_OPEN" });
    assert.equal(service.calls, 2);
    assert.match(await scrape(), /^Prices_broken_total\{kind="remote"\} 3$/m);
  }
});

test("a timeout aborts the signal that the method got, and not the caller's", async () => {
  const { service } = await prices();
  const { signal } = new AbortController();
  for (const cancel of [signal, { signal }])
    await assert.rejects(service.wait(1, cancel), { code: "ERR_TIMED_OUT" });
  assert.deepEqual(
    [signal, ...service.signals].map(({ aborted }) => aborted),
    [false, true, true],
  );
});

test("the caller's signal reaches the method", async () => {
  const { service } = await prices(600_000);
  const controller = new AbortController();
  const waiting = service.wait(1, controller.signal);
  controller.abort(new Error("enough"));
  await assert.rejects(waiting, /enough/);
});

test("a timed method stays sync, and is timed when it throws", async () => {
  const { service, scrape } = await prices();
  assert.equal(service.half(4), 2);
  assert.throws(() => service.half(-1), RangeError);
  assert.match(await scrape(), /^Prices_half_seconds_count 2$/m);
});

test("tasks run while the server does, each in a scope of its own", async (t) => {
  const { application, log } = await prepare([Chores], { sweep: "45m" });
  const advance = fakeClock(t, "2030-01-01T00:10:00Z");
  const server = await serve(t, await application.serverOptions());
  await advance(3_600_000, 60_000);
  assert.deepEqual(log, ["disposed", "2030-01-01T01:00:00.000Z", "disposed"]);
  assert.deepEqual(
    server.log.entries.filter(({ err }) => err).map(({ task, err }) => [task, err.message]),
    [["Chores.sweep", "dusty"]],
  );
  await server.stop({ graceMs: 0 });
  await advance(3_600_000, 60_000);
  assert.equal(log.length, 3);
  await assert.rejects(application.serverOptions(), { code: "ERR_APPLICATION_IN_USE" });
});

for (const [message, define] of Object.entries({ ...declared.misuses, ...declared.typeErrors })) {
  test(`refused before the start: ${message}`, async () => {
    await assert.rejects(
      async () => createApplication([define()]).serverOptions(),
      (error) => error.message.includes(message) || assert.fail(error),
    );
  });
}

test("wrong arguments are named", () => {
  const { Configured, Fallback, Get, GrpcEndpoint, HttpEndpoint, Inject, Service, Use, WebSocketEndpoint } =
    declarative;
  for (const [call, message] of [
    [() => Get()({}, "method", {}), /without experimentalDecorators/],
    [() => Inject(undefined), /import cycle/],
    [() => Configured("key"), /takes a function/],
    [() => Fallback("method"), /takes a function/],
    [() => Use({}), /takes a filter/],
    [() => Service({ value: 1 }), /Service\.value/],
    [() => HttpEndpoint("/", { socket: "a" }), /HttpEndpoint\.socket/],
    [() => WebSocketEndpoint(), /takes a path/],
    [() => GrpcEndpoint({}), /takes a descriptor/],
    [() => createApplication([new Prices()]), /array of classes/],
    [() => createApplication([], { config: loadConfig }), /await loadConfig/],
  ])
    assert.throws(call, message);
});

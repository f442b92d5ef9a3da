import assert from "node:assert/strict";
import { test } from "node:test";
import { createRegistry, emitter, token } from "martlet/registry";
import { fakeClock, settle } from "../../support/clock.js";
import { deferred, recordingLogger } from "../../support/serve.js";

const [Ordered, Mailer, Shop] = ["Ordered", "Mailer", "Shop"].map((name) => token(name));

test("observers are called by weight and qualifiers, and async ones afterwards", async () => {
  const log = [];
  const noting = (mark) => (event) => log.push(`${mark} ${event}`);
  const registry = createRegistry()
    .observe(Ordered, noting("async"), { async: true, weight: 9 })
    .observe(Ordered, noting("any"))
    .observe(Ordered, noting("rush"), { qualifiers: ["rush"], weight: 1 })
    .observe(token("Ordered"), noting("other"))
    .add(Shop, { inject: [emitter(Ordered, { qualifiers: ["rush", "web"] })], create: (orders) => orders });
  registry.get(emitter(Ordered)).emit(1);
  registry.get(Shop).emit(2);
  assert.deepEqual(log.splice(0), ["any 1", "rush 2", "any 2"]);
  await registry.stop();
  assert.deepEqual(log, ["async 1", "async 2"]);
});

test("a failure keeps no observer from its event, and reaches the emitter or the log", async () => {
  const logger = recordingLogger();
  const failing = (mark) => (event) => {
    if (event.includes(mark)) throw mark;
  };
  const orders = createRegistry({ logger })
    .observe(Ordered, failing("a"))
    .observe(Ordered, failing("b"))
    .observe(Ordered, failing("c"), { async: true })
    .get(emitter(Ordered));
  assert.throws(() => orders.emit("b"), /^b$/);
  assert.throws(() => orders.emit("abc"), { errors: ["a", "b"] });
  await assert.rejects(orders.emitAsync("ac"), { errors: ["a", "c"] });
  await orders.emitAsync("");
  assert.deepEqual(logger.errors, ["c"]);
});

test("observers get their services, which a stop keeps until they are done", async () => {
  const [log, sent] = [[], deferred()];
  const registry = await createRegistry()
    .add(Mailer, { create: async () => "mailer", dispose: () => log.push("disposed") })
    .observe(Ordered, async (event, mailer) => log.push([await sent, event, mailer].join()), {
      inject: [Mailer],
    })
    .start();
  registry.get(emitter(Ordered)).emit(1);
  const stopping = registry.stop();
  await settle();
  sent.resolve("sent");
  await stopping;
  assert.deepEqual(log, ["sent,1,mailer", "disposed"]);
});

test("a stop gives up on an observer after graceMs", async (t) => {
  const [advance, logger] = [fakeClock(t), recordingLogger()];
  const registry = createRegistry({ logger, graceMs: 50 }).observe(Ordered, deferred);
  registry.get(emitter(Ordered)).emit();
  await Promise.all([registry.stop(), advance(50)]);
  assert.match(logger.entries[0].message, /within 50 ms/);
});

test("what an observer needs is checked at the start", async () => {
  const registry = createRegistry().observe(Ordered, () => {}, { inject: [Mailer] });
  assert.throws(() => registry.observe(Ordered, {}), /takes a function/);
  await assert.rejects(registry.start(), /an observer of Ordered -> Mailer$/);
});

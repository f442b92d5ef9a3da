import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { createRegistry, token } from "martlet/registry";
import { settle } from "../../support/clock.js";
import { effort } from "../../support/effort.js";
import { deferred, recordingLogger } from "../../support/serve.js";

const [A, B, C, D] = ["A", "B", "C", "D"].map((name) => token(name));

function setUp() {
  const [log, logger] = [[], recordingLogger()];
  const registry = createRegistry({ logger });
  const add = (key, options) =>
    registry.add(key, {
      create: () => key.name,
      start: (name) => log.push(`+${name}`),
      dispose: (name) => log.push(`-${name}`),
      ...options,
    });
  return { log, logger, registry, add };
}

test("singletons start by run level, after what they need, and are disposed in reverse", async () => {
  const { log, registry, add } = setUp();
  add(A, { runLevel: 2 });
  add(B, { runLevel: 9 });
  add(C, { runLevel: 1, inject: [B] });
  add(D, { onDemand: true });
  await Promise.all([registry.start(), registry.start()]);
  await registry[Symbol.asyncDispose]();
  assert.equal(log.join(""), "+B+C+A-A-C-B");
  assert.throws(() => registry.get(A), { code: "ERR_SCOPE_CLOSED" });
  await assert.rejects(registry.start(), { code: "ERR_REGISTRY_STOPPED" });
});

test("in any graph, with any failure, each service starts after its needs and is disposed once, in reverse", async () => {
  const service = fc.record({
    needs: fc.array(fc.nat(), { maxLength: 3 }),
    isAsync: fc.boolean(),
    runLevel: fc.nat(3),
  });
  const property = fc.asyncProperty(
    fc.array(service, { maxLength: 8 }),
    fc.nat(12),
    async (services, failing) => {
      const [registry, started, disposed] = [createRegistry(), [], []];
      const keys = services.map((_, i) => token(`S${i}`));
      for (const [i, { needs, isAsync, runLevel }] of services.entries()) {
        function make(...values) {
          assert.ok(values.every((value) => started.includes(value)));
          if (i === failing) throw new Error("planned");
          return i;
        }
        registry.add(keys[i], {
          runLevel,
          inject: i === 0 ? [] : needs.map((n) => keys[n % i]),
          create: isAsync ? async (...values) => make(...values) : make,
          start: isAsync ? async () => started.push(await i) : () => started.push(i),
          dispose: async () => disposed.unshift(await i),
        });
      }
      if (failing < services.length) await assert.rejects(registry.start(), /\(planned\)/);
      else await (await registry.start()).stop();
      assert.deepEqual(disposed, [...new Set(started)]);
      assert.ok(failing < services.length || started.length === services.length);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: effort(200) });
});

test("a start hook that fails names its chain, and all that was made is disposed", async () => {
  const { log, registry, add } = setUp();
  const cause = new Error("no disk");
  add(A, { inject: [B, C] });
  add(B);
  add(C, { start: () => Promise.reject(cause) });
  await assert.rejects(registry.start(), {
    code: "ERR_SERVICE_FAILED",
    message: "C failed to start (no disk): A -> C",
    cause,
  });
  assert.equal(log.join(""), "+B-C-B");
});

test("instances dispose of themselves, values do not, and one failure stops no other", async () => {
  const { log, logger, registry } = setUp();
  const disposable = (name, symbol) => ({ [symbol]: () => log.push(name) });
  registry
    .add(A, { create: () => disposable("sync", Symbol.dispose) })
    .add(B, { create: () => disposable("async", Symbol.asyncDispose) })
    .add(C, { value: disposable("value", Symbol.dispose) })
    .add(D, { value: 1, dispose: () => Promise.reject(registry.get(C) && "broken") });
  await (await registry.start()).stop();
  assert.deepEqual([log, logger.errors], [["async", "sync"], ["broken"]]);
});

test("an instance of the scope lookup ends with whoever it was made for", async () => {
  const { log, registry, add } = setUp();
  add(A, { scope: "lookup" });
  add(B, { inject: [A] });
  const scope = (await registry.start()).openScope();
  registry.get(A);
  registry.get(A, scope);
  await scope.close();
  await registry.stop();
  assert.equal(log.join(""), "+A+B+A+A-A-B-A");
});

test("a stop during the start waits for the factory, disposes its instance, and makes no more", async () => {
  const { log, registry, add } = setUp();
  const slow = deferred();
  add(A, { create: () => slow });
  add(B);
  const starting = assert.rejects(registry.start(), { code: "ERR_SCOPE_CLOSED" });
  const stopping = registry.stop();
  await settle();
  slow.resolve("A");
  await Promise.all([starting, stopping]);
  assert.equal(log.join(""), "+A-A");
});

test("an async factory that reaches itself through the registry is a cycle, not a wait without end", async () => {
  const via = (registry, key) => ({ create: () => settle().then(() => registry.resolve(key)) });
  const [alone, pair, sideBySide] = [createRegistry(), createRegistry(), createRegistry()];
  await assert.rejects(alone.add(A, via(alone, A)).start(), {
    code: "ERR_SERVICE_CYCLE",
    message: /A -> A$/,
  });
  await assert.rejects(
    pair
      .add(A, via(pair, B))
      .add(B, { inject: [A], create() {} })
      .start(),
    /A -> B -> A$/,
  );
  sideBySide.add(A, via(sideBySide, B)).add(B, via(sideBySide, A));
  await assert.rejects(Promise.all([sideBySide.resolve(A), sideBySide.resolve(B)]), /B -> A -> B$/);
});

test("others may wait for a service that is being made, and so may its own later work", async () => {
  const [registry, gate, later] = [createRegistry(), deferred(), deferred()];
  let own;
  registry.add(A, {
    create() {
      own = later.then(() => registry.resolve(A));
      return gate;
    },
  });
  registry.add(B, { create: () => settle().then(() => registry.resolve(A)) });
  const all = Promise.all([A, B, A].map((key) => registry.resolve(key)));
  await settle();
  gate.resolve("a");
  assert.deepEqual(await all, ["a", "a", "a"]);
  later.resolve();
  assert.equal(await own, "a");
});

test("a stop tells how each disposal went", async () => {
  const error = new Error("stuck");
  const registry = await createRegistry({ logger: recordingLogger() })
    .add(A, { value: 1, dispose: async () => {} })
    .add(B, { value: 2, name: "b", dispose: () => Promise.reject(error) })
    .add(C, { value: 3 })
    .add(D, { create: assert.fail, onDemand: true })
    .start();
  assert.deepEqual(registry.stopResults, []);
  await registry.stop();
  assert.deepEqual(registry.stopResults, [
    { key: C, service: "C", ok: true },
    { key: B, service: 'B "b"', ok: false, error },
    { key: A, service: "A", ok: true },
  ]);
});

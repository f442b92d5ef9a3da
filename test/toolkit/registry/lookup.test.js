import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { all, createRegistry, first, lazy, optional, token } from "martlet/registry";
import { settle } from "../../support/clock.js";
import { deferred, recordingLogger } from "../../support/serve.js";

const [A, B, C, D] = ["A", "B", "C", "D"].map((name) => token(name));
const needs = (...inject) => ({ inject, create: (...values) => values });

test("weights, names and qualifiers choose among a token's services", () => {
  const registry = createRegistry()
    .add(A, { value: "named", name: "cold", qualifiers: ["disk", "cheap"] })
    .add(A, { value: "plain" })
    .add(A, { value: "light", weight: -1, qualifiers: ["disk"] })
    .add(B, { value: "real", name: "x" })
    .add(B, { value: "fake", name: "x", weight: 1 });
  assert.deepEqual(registry.get(all(A)), ["plain", "named", "light"]);
  assert.deepEqual(registry.get(all(A, { qualifiers: ["disk"] })), ["named", "light"]);
  assert.deepEqual(registry.get(all(A, { qualifiers: ["disk", "cheap"] })), ["named"]);
  assert.deepEqual(
    [A, first(A, { name: "cold" }), B].map((one) => registry.get(one)),
    ["plain", "named", "fake"],
  );
  assert.deepEqual([registry.get(optional(C)), registry.get(all(C))], [undefined, []]);
  assert.throws(
    () => registry.get(first(A, { name: "hot" })),
    /No service A "hot" is registered \(only A, A "cold"/,
  );
});

test("a class gets its dependencies, and is one instance under all that it provides", () => {
  class Users {
    constructor(...values) {
      this.values = values;
    }
  }
  const registry = createRegistry()
    .add(Users, { inject: [A, optional(D)], provides: [B] })
    .add(C, { class: Users })
    .add(A, { value: 0 });
  assert.deepEqual([registry.get(Users).values, registry.get(C).values], [[0, undefined], []]);
  assert.equal(registry.get(B), registry.get(Users));
});

test("a singleton is made once, even if it is undefined, and the scope lookup each time", (t) => {
  const create = t.mock.fn();
  let count = 0;
  const registry = createRegistry()
    .add(A, { create })
    .add(B, { scope: "lookup", create: () => ++count });
  assert.deepEqual(
    [A, A, B, B].map((key) => registry.get(key)),
    [undefined, undefined, 1, 2],
  );
  assert.equal(create.mock.callCount(), 1);
});

test("callers share an async factory's run, and get says when it is not ready", async (t) => {
  const ready = deferred();
  const create = t.mock.fn(() => ready);
  const registry = createRegistry().add(A, { create }).add(B, needs(A, A));
  assert.throws(() => registry.get(B), { code: "ERR_SERVICE_ASYNC" });
  const both = Promise.all([registry.resolve(A), registry.resolve(B)]);
  ready.resolve("a");
  assert.deepEqual(
    [await both, registry.get(B), create.mock.callCount()],
    [["a", ["a", "a"]], ["a", "a"], 1],
  );
});

test("a factory that failed is tried again, and a failure that nobody awaits is logged", async () => {
  const logger = recordingLogger();
  const answers = [() => Promise.reject(new Error("down")), () => "up"];
  const registry = createRegistry({ logger }).add(A, { onDemand: true, create: () => answers.shift()() });
  await registry.start();
  assert.throws(() => registry.get(A), { code: "ERR_SERVICE_ASYNC" });
  await settle();
  assert.deepEqual([logger.errors[0].cause.message, registry.get(A)], ["down", "up"]);
});

test("a missing service is reported at the start with its chain, before anything is made", async (t) => {
  const create = t.mock.fn();
  const registry = createRegistry().add(token("Other"), { create });
  registry
    .add(C, needs(lazy(D)))
    .add(B, { ...needs(C), scope: "request" })
    .add(A, { ...needs(B), scope: "lookup" });
  const message = "No service D is registered: A -> B -> C -> D";
  await assert.rejects(registry.start(), { code: "ERR_SERVICE_MISSING", message });
  assert.equal(create.mock.callCount(), 0);
});

test("a cycle is reported at the start with its chain", async () => {
  const registry = createRegistry()
    .add(A, needs(B))
    .add(B, needs(all(C)))
    .add(C, needs(optional(A)));
  await assert.rejects(registry.start(), { code: "ERR_SERVICE_CYCLE", message: /B -> C -> A -> B$/ });
});

test("a lazy look-up breaks a cycle", async () => {
  const registry = await createRegistry()
    .add(A, needs(B))
    .add(B, needs(lazy(A)))
    .start();
  const [later] = registry.get(B);
  assert.equal(later.get(), registry.get(A));
  assert.equal(await later.resolve(), registry.get(A));
});

test("a cycle that a factory closes is an error, not a hang", async () => {
  const factories = [(a) => a.get(), (a) => settle().then(() => a.resolve())];
  for (const create of factories) {
    const registry = createRegistry()
      .add(A, needs(B))
      .add(B, { inject: [lazy(A)], create });
    await assert.rejects(registry.start(), { code: "ERR_SERVICE_CYCLE", message: /A -> B -> A$/ });
  }
  const registry = createRegistry().add(A, { create: () => registry.get(A) });
  await assert.rejects(registry.start(), { code: "ERR_SERVICE_CYCLE" });
});

test("a singleton cannot keep a request's service, even through another", async () => {
  const registry = createRegistry()
    .add(C, { ...needs(), scope: "request" })
    .add(B, { ...needs(C), scope: "lookup" });
  await assert.rejects(registry.add(A, needs(B)).start(), {
    code: "ERR_SERVICE_SCOPE",
    message: /A -> B -> C$/,
  });
});

test("a bad definition or look-up names the mistake", () => {
  const registry = createRegistry().add(A, { value: 1, name: "x" });
  const cases = [
    [undefined, /exactly one of/],
    [{ value: 1, create() {} }, /exactly one of/],
    [{ value: 1, scope: "request" }, /"A.value" cannot go with/],
    [{ value: 1, name: "x" }, /"x" is taken/],
    [{ value: 1, wieght: 1 }, /"A.wieght" is unknown/],
    [needs(undefined), /"A.inject" must be/],
    [{ ...needs(), scope: "lookup", runLevel: 1 }, /must be "singleton"/],
  ];
  for (const [options, message] of cases) assert.throws(() => registry.add(A, options), message);
  assert.throws(() => registry.get("A"), /takes a token or a class/);
  assert.throws(() => registry.get(A, { name: "x" }), /select a name with first/);
  assert.throws(() => registry.add(B, { value: 1 }), { code: "ERR_REGISTRY_SEALED" });
  assert.throws(() => token(), /takes a name/);
});

test("the types follow from tokens, and refuse what does not fit", () => {
  const path = (file) => fileURLToPath(new URL(file, import.meta.url));
  const flags =
    "--ignoreConfig --singleThreaded --noEmit --strict --skipLibCheck --module nodenext --types node".split(
      " ",
    );
  const tsc = path("../../../node_modules/typescript/bin/tsc");
  const { status, stdout } = spawnSync(process.execPath, [tsc, ...flags, path("types.ts")], {
    encoding: "utf8",
  });
  assert.equal(status, 0, stdout);
});

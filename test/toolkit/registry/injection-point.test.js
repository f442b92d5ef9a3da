import assert from "node:assert/strict";
import { test } from "node:test";
import { all, createRegistry, first, InjectionPoint, lazy, optional, token } from "martlet/registry";

const [Log, Shop] = ["Log", "Shop"].map((name) => token(name));
const factory = { scope: "lookup", inject: [InjectionPoint], create: (point) => point };

test("a factory sees who injects it, and the name and qualifiers that were asked for", async () => {
  const inject = [Log, first(Log, { name: "audit" }), lazy(first(Log, { qualifiers: ["slow"] }))];
  const registry = await createRegistry()
    .add(Log, factory)
    .add(Shop, { inject, create: (...logs) => logs })
    .start();
  const [plain, named, later] = registry.get(Shop);
  assert.deepEqual(
    [plain, named, later.get(), registry.get(Log)],
    [
      { dependent: Shop, name: undefined, qualifiers: [] },
      { dependent: Shop, name: "audit", qualifiers: [] },
      { dependent: Shop, name: undefined, qualifiers: ["slow"] },
      { dependent: undefined, name: undefined, qualifiers: [] },
    ],
  );
});

test("a service that has the name comes first, and a factory's own qualifiers must be asked for", () => {
  const registry = createRegistry()
    .add(Log, { ...factory, qualifiers: ["file"], weight: 1 })
    .add(Log, { name: "audit", value: "own" });
  assert.deepEqual(registry.get(all(Log, { name: "audit" })), ["own"]);
  assert.equal(registry.get(optional(Log, { name: "other" })), undefined);
  assert.equal(registry.get(first(Log, { name: "other", qualifiers: ["file", "slow"] })).name, "other");
});

test("an instance that is shared has no one injection point", () => {
  for (const scope of ["singleton", "request"])
    assert.throws(() => createRegistry().add(Log, { ...factory, scope }), /must be "lookup"/);
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { all, createRegistry, optional, token } from "martlet/registry";
import { retry } from "martlet/resilience";

class Base {
  twice(n) {
    return this.add(n) + this.add(n);
  }
}

class Sum extends Base {
  #total = 0;
  get broken() {
    throw new Error("a getter ran");
  }
  add(n) {
    this.#total += n;
    return this.#total;
  }
}

test("interceptors nest in order, and see inherited methods and calls to itself", () => {
  const log = [];
  const noting = (mark) => (call, next) =>
    log.push(`${mark} ${call.service}.${call.method}(${call.args})`) && next();
  const [Audit, Double] = [token("Audit"), token("Double")];
  const registry = createRegistry()
    .add(Audit, { value: noting("light") })
    .add(Audit, { value: noting("heavy"), weight: 1 })
    .add(Double, { value: ({ args }, next) => next([args[0] * 2]) })
    .add(Sum, { intercept: { add: [Double, noting("inner"), optional(token("None"))], "*": [all(Audit)] } });
  const sum = registry.get(Sum);
  assert.deepEqual([sum.twice(1), sum instanceof Sum, Object.keys(sum)], [6, true, []]);
  const add = ["heavy Sum.add(1)", "light Sum.add(1)", "inner Sum.add(2)"];
  assert.deepEqual(log, ["heavy Sum.twice(1)", "light Sum.twice(1)", ...add, ...add]);
  assert.equal(new Sum().add(1), 1);
});

test("an interceptor can go on several times, as a retry does", async () => {
  const Flaky = token("Flaky");
  let calls = 0;
  const policy = retry({ delayMs: 0 });
  const registry = createRegistry().add(Flaky, {
    create: () => ({
      call: async () => (++calls < 3 ? Promise.reject(new Error("again")) : calls),
      other() {},
    }),
    intercept: { call: [(_, next) => policy.run(() => next())] },
  });
  assert.equal(await registry.get(Flaky).call(), 3);
});

test("what cannot be intercepted fails the start", async () => {
  const pass = (_, next) => next();
  const One = token("One");
  const cases = [
    [{ intercept: { ad: [pass] } }, /names "ad", which is not a method/],
    [{ intercept: { add: [token("Audit")] } }, /No service Audit is registered: Sum -> Audit/],
    [{ intercept: { add: [One] } }, /no function/],
    [{ create: () => Object.freeze(new Sum()), intercept: { add: [pass] } }, /not frozen/],
  ];
  for (const [options, message] of cases)
    await assert.rejects(createRegistry().add(One, { value: 1 }).add(Sum, options).start(), message);
  assert.throws(() => createRegistry().add(Sum, { intercept: { add: pass } }), /an array of interceptors/);
});

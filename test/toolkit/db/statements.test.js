import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";
import { createDatabase } from "martlet/db";
import { deferred } from "../../support/serve.js";
import { collect, failWith, fakeDriver, openFake } from "./support.js";

test("a statement gives one row, all rows, a stream or a count, through its mappers", async (t) => {
  const { db } = openFake(t, { statements: { three: "rows 3" } });
  const three = db
    .named("three")
    .map((row) => row.n)
    .map((...args) => args.join());
  assert.deepEqual(await three.all(), ["0", "1", "2"]);
  assert.deepEqual(await collect(three.stream()), ["0", "1", "2"]);
  assert.equal(await three.execute(), 3);
  await assert.rejects(three.one(), { code: "ERR_DB_MANY_ROWS", message: /3 rows/ });
  assert.deepEqual(await db.query("rows 1").one(), { n: 0 });
  assert.equal(await db.query("rows 0").map(assert.fail).one(), undefined);
});

test("values are bound by position or by name, from any object", async (t) => {
  const { db } = openFake(t);
  const person = new (class {
    unused = 1;
    get name() {
      return "Ada";
    }
  })();
  assert.deepEqual(await db.query("? ? ?").one([0, null, ""]), { values: [0, null, ""] });
  assert.deepEqual(await db.query(":name :name").one(person), { values: ["Ada", "Ada"] });
  assert.deepEqual(await db.query("none").one({ unused: 1 }), { values: [] });
});

test("parameters that do not fit are refused before a connection is opened", async (t) => {
  const { db, log } = openFake(t);
  for (const [text, params, message] of [
    ["? ?", [1], /has 2 of \?, but 1/],
    ["?", undefined, /has 1 of \?, but 0/],
    ["none", [1], /no placeholder for its values/],
    ["?", { a: 1 }, /an array, not an object/],
    [":a", [1], /an object, not an array/],
    [":a", { b: 1 }, /:a has no value/],
    [":a", undefined, /:a has no value/],
    [":constructor", {}, /:constructor has no value/],
    ["?", new Array(1), /Parameter 1 has no value/],
    ["?", [new Date("soon")], /invalid Date/],
    ["?", 7, /an array for \?/],
    ["?", null, /an array for \?/],
  ]) {
    await assert.rejects(db.query(text).all(params), { code: "ERR_DB_PARAMETER", message });
  }
  await assert.rejects(db.query("? :a").all([1]), { code: "ERR_DB_STATEMENT", message: /both \? and :a/ });
  assert.deepEqual(log, []);
});

test("mistakes in names, texts and options name themselves", async (t) => {
  const { db } = openFake(t, { statements: { find: "x" } });
  assert.throws(() => db.named("toString"), { code: "ERR_DB_UNKNOWN_STATEMENT", message: /Known: find/ });
  assert.throws(() => db.query(" "), { code: "ERR_DB_STATEMENT" });
  assert.throws(() => db.query("x").map(), { code: "ERR_INVALID_ARGUMENT" });
  await assert.rejects(db.transaction(), { code: "ERR_INVALID_ARGUMENT" });
  for (const [options, message] of [
    [{ statements: { a: 1 } }, /"db.statements.a" must be/],
    [{ statements: { a: "? :b" } }, /"db.statements.a" cannot be used.*both/],
    [{ pool: { size: 1 } }, /"db.pool.size" is unknown/],
    [{ pool: { maxConnections: 0 } }, /"db.pool.maxConnections" must be/],
    [{ interceptors: [{}] }, /"db.interceptors" must be/],
    [{ driver: "sqlite" }, /"db.driver" must be a driver/],
  ]) {
    assert.throws(() => createDatabase({ driver: fakeDriver(), ...options }), { message });
  }
});

test("a text is parsed once, and only so many are remembered", async (t) => {
  const driver = fakeDriver();
  const parse = t.mock.method(driver, "parse");
  const db = createDatabase({ driver });
  for (const text of ["first", "first"]) await db.query(text).all();
  assert.equal(parse.mock.callCount(), 1);
  for (let i = 0; i < 500; i++) await db.query(`text ${i}`).all();
  await db.query("first").all();
  assert.equal(parse.mock.callCount(), 502);
});

test("a stream fetches no more than is read, and gives its connection back when it is left", async (t) => {
  const { db, log } = openFake(t);
  const rows = db.query("rows 10000").stream();
  await turn();
  assert.deepEqual(log, []);
  for await (const { n } of rows) {
    await turn();
    assert.equal(db.stats.used, 1);
    if (n === 300) break;
  }
  assert.deepEqual(log, ["connect", "open rows 10000", "read", "read", "close cursor"]);
  assert.equal(db.stats.used, 0);
});

test("a long stream lets the event loop turn", async (t) => {
  const { db } = openFake(t);
  let hasTurned = false;
  setImmediate(() => {
    hasTurned = true;
  });
  assert.equal((await collect(db.query("rows 1000").stream())).length, 1000);
  assert.ok(hasTurned);
});

for (const step of ["open rows 2", "read", "close cursor"]) {
  test(`a stream that fails at "${step}" tells its reader and its interceptors`, async (t) => {
    const seen = [];
    const watch = (_, next) => next().catch((error) => Promise.reject(seen.push(error.message) && error));
    const { db } = openFake(t, { hooks: { [step]: failWith("lost") }, interceptors: [watch] });
    await assert.rejects(collect(db.query("rows 2").stream()), /lost/);
    assert.deepEqual([seen, db.stats.used], [["lost"], 0]);
  });
}

test("interceptors run in order, see every kind of call, and can change it", async (t) => {
  const seen = [];
  const outer = async (call, next) => {
    const outcome = await next();
    seen.push([call.kind, call.name, call.inTransaction, outcome.count]);
    return outcome;
  };
  const tenant = (call, next) => next({ ...call, params: { ...call.params, tenant: 7 } });
  const { db } = openFake(t, { statements: { mine: ":tenant" }, interceptors: [outer, tenant] });
  assert.deepEqual(await db.named("mine").one(), { values: [7] });
  await db.transaction((tx) => tx.query("rows 2").execute());
  await collect(db.query("rows 600").stream());
  await db.script("schema");
  assert.deepEqual(seen, [
    ["one", "mine", false, 1],
    ["execute", undefined, true, 2],
    ["stream", undefined, false, 600],
    ["script", undefined, false, 0],
  ]);
});

test("an interceptor can answer by itself, but not with nothing", async (t) => {
  const cache = async ({ text }) => (text === "known" ? { rows: [{ n: 1 }], count: 1 } : undefined);
  const { db, log } = openFake(t, { interceptors: [cache] });
  assert.deepEqual(await db.query("known").all(), [{ n: 1 }]);
  assert.deepEqual(await collect(db.query("known").stream()), [{ n: 1 }]);
  await assert.rejects(db.query("other").all(), /must return what next\(\) gives/);
  assert.deepEqual(log, []);
});

test("a retry opens a stream again only if no row has been given", async (t) => {
  const failures = [failWith("not yet")];
  const hooks = { "open rows 2": () => failures.pop()?.(), read: failWith("lost") };
  const retry = (_, next) =>
    next()
      .catch(() => next())
      .catch(() => next());
  const { db, log } = openFake(t, { hooks, interceptors: [retry] });
  await assert.rejects(collect(db.query("rows 2").stream()), /lost/);
  assert.deepEqual(log, ["connect", "open rows 2", "open rows 2", "read", "close cursor"]);
});

test("an interceptor that gives up on a stream leaks no cursor", async (t) => {
  const [opening, timeout] = [deferred(), deferred()];
  const giveUp = (_, next) => Promise.race([next(), timeout.then(failWith("too late"))]);
  const { db, log } = openFake(t, {
    hooks: { "open rows 1": () => opening },
    interceptors: [giveUp],
  });
  const running = db.query("rows 1000").stream();
  await running.next();
  const stuck = db.query("rows 1").stream().next();
  timeout.resolve();
  await assert.rejects(stuck, /too late/);
  await assert.rejects(collect(running), /too late/);
  opening.resolve();
  await db.close();
  assert.equal(log.filter((entry) => entry === "close cursor").length, 2);
});

test("the habits of other clients are refused, and do not pass as if the statement had run", async (t) => {
  const { db } = openFake(t, { statements: { one: "rows 1" } });
  await assert.rejects(async () => await db.query("rows 1"), /cannot be awaited. Run it with/);
  await assert.rejects(
    db.transaction((tx) => tx.named("one")),
    /cannot be awaited/,
  );
  assert.throws(() => db.query("rows 1", [1]), /query\(…\).all\(params\)/);
  assert.throws(() => db.named("one", { id: 1 }), /named\(…\).all\(params\)/);
  await assert.rejects(db.query("rows 1").all([1]), /not \$1/);
});

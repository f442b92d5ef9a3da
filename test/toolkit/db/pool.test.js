import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";
import fc from "fast-check";
import { effort } from "../../support/effort.js";
import { deferred } from "../../support/serve.js";
import { collect, failWith, openFake } from "./support.js";

/** A pool of one connection, which a statement holds until `release()`. */
async function occupied(t, pool) {
  const gate = deferred();
  const fake = openFake(t, { pool: { maxConnections: 1, ...pool }, hooks: { hold: () => gate } });
  const held = fake.db.query("hold").all();
  await turn();
  return { ...fake, held, release: gate.resolve };
}

test("callers get a connection in the order in which they came", async (t) => {
  const { db, log, release } = await occupied(t);
  const waiting = ["a", "b", "c"].map((text) => db.query(text).all());
  assert.deepEqual(db.stats, { used: 1, idle: 0, waiting: 3 });
  release();
  await Promise.all(waiting);
  assert.deepEqual(log, ["connect", "hold", "a", "b", "c"]);
  assert.deepEqual(db.stats, { used: 0, idle: 1, waiting: 0 });
});

test("waiting is bounded in number and in time", async (t) => {
  const { db } = await occupied(t, { maxWaiting: 1, waitMs: 1 });
  await Promise.all([
    assert.rejects(db.ping(), { code: "ERR_DB_BUSY", message: /pool.waitMs/ }),
    assert.rejects(db.ping(), { code: "ERR_DB_BUSY", message: /pool.maxWaiting/ }),
  ]);
  assert.deepEqual(db.stats, { used: 1, idle: 0, waiting: 0 });
});

test("a connection that breaks, in use or idle, is replaced", async (t) => {
  const { db, log, connections } = openFake(t, {
    hooks: { cut: (c) => Object.assign(c, { isBroken: true }) },
  });
  await db.query("cut").all();
  await db.ping();
  connections[1].isBroken = true;
  await db.ping();
  assert.deepEqual(log, ["connect", "cut", "close", "connect", "ping", "close", "connect", "ping"]);
});

test("a failure to connect takes no place in the pool", async (t) => {
  const failures = [failWith("down")];
  const { db } = openFake(t, { pool: { maxConnections: 1 }, hooks: { connect: () => failures.pop()?.() } });
  await Promise.all([assert.rejects(db.ping(), /down/), db.ping()]);
});

test("an idle connection is closed, and one in use is not", async (t) => {
  const { db, log, held, release } = await occupied(t, { idleMs: 1, waitMs: 5 });
  await assert.rejects(db.ping(), { code: "ERR_DB_BUSY" });
  assert.deepEqual(log, ["connect", "hold"]);
  release();
  await held;
  while (db.stats.idle > 0) await turn();
  assert.equal(log.at(-1), "close");
});

test("close() lets started work finish, and refuses new work", async (t) => {
  const { db, log, release } = await occupied(t);
  const waiting = db.query("waiting").all();
  const closed = db[Symbol.asyncDispose]();
  await assert.rejects(db.ping(), { code: "ERR_DB_CLOSED" });
  release();
  await Promise.all([waiting, closed, db.close()]);
  assert.deepEqual(log, ["connect", "hold", "waiting", "close", "close driver"]);
});

test("after its grace, close() waits for nobody", async (t) => {
  const { db, log, held, release } = await occupied(t);
  await Promise.all([assert.rejects(db.ping(), { code: "ERR_DB_CLOSED" }), db.close({ graceMs: 0 })]);
  release();
  await held;
  assert.deepEqual(log, ["connect", "hold", "close", "close driver"]);
});

test("a connection that opens after close() is closed", async (t) => {
  const gate = deferred();
  const { db, log } = openFake(t, { hooks: { connect: () => gate } });
  const refused = assert.rejects(db.ping(), { code: "ERR_DB_CLOSED" });
  await db.close({ graceMs: 0 });
  gate.resolve();
  await refused;
  assert.equal(log.at(-1), "close");
});

test("in any mix of work and failures, the limit holds and every connection comes back", async (t) => {
  const actions = [
    (db) => db.query("a").all(),
    (db) => db.query("fail").all(),
    (db) => db.query("cut").all(),
    (db) => collect(db.query("rows 3").stream()),
    (db) => collect(db.query("rows 3").map(assert.fail).stream()),
    (db) => db.transaction((tx) => tx.query("a").all()),
    (db) => db.transaction((tx) => tx.query("cut").all()),
    (db) => db.transaction((tx) => tx.query("rows 3").stream().next()),
  ];
  const property = fc.asyncProperty(
    fc.array(fc.constantFrom(...actions), { size: "medium" }),
    async (mix) => {
      const cut = (connection) => Promise.reject(Object.assign(connection, { isBroken: true }));
      const { db, log } = openFake(t, {
        pool: { maxConnections: 3 },
        hooks: { a: turn, fail: failWith("x"), cut },
      });
      await Promise.allSettled(mix.map((action) => action(db)));
      let open = 0;
      for (const entry of log) {
        open += { connect: 1, close: -1 }[entry] ?? 0;
        assert.ok(open <= 3);
      }
      assert.deepEqual(db.stats, { used: 0, idle: open, waiting: 0 });
    },
  );
  await fc.assert(property, { seed: 1, numRuns: effort(50) });
});

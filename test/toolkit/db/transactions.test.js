import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";
import { failWith, openFake } from "./support.js";

const OVER = { code: "ERR_DB_TRANSACTION_OVER" };

test("a transaction commits and gives what its work returns, or rolls back and throws what that threw", async (t) => {
  const { db, log } = openFake(t);
  assert.equal(await db.transaction((tx) => tx.query("a").execute()), 1);
  await assert.rejects(db.transaction(failWith("no")), /no/);
  assert.deepEqual(log, ["connect", "begin", "a", "commit", "begin", "rollback"]);
});

test("its statements run one at a time, and those that were started finish before it ends", async (t) => {
  const { db, log } = openFake(t, { hooks: { slow: () => turn().then(() => log.push("slow done")) } });
  const work = (tx) => Promise.all([tx.query("slow").all(), tx.query("next").all(), failWith("no")()]);
  await assert.rejects(db.transaction(work), /no/);
  assert.deepEqual(log, ["connect", "begin", "slow", "slow done", "next", "rollback"]);
});

test("neither a transaction nor its stream can be used afterwards", async (t) => {
  const { db, log } = openFake(t);
  const [tx, rows] = await db.transaction(async (tx) => {
    const rows = tx.query("rows 1").stream();
    await rows.next();
    return [tx, rows];
  });
  await assert.rejects(tx.query("late").all(), OVER);
  await assert.rejects(rows.next(), OVER);
  assert.deepEqual(log, ["connect", "begin", "open rows 1", "read", "close cursor", "commit"]);
});

test("nothing more runs in a transaction that the database has ended", async (t) => {
  const { db, log } = openFake(t, { hooks: { abort: (c) => Object.assign(c, { inTransaction: false }) } });
  const work = async (tx) => {
    await tx.query("abort").execute();
    await assert.rejects(tx.query("more").execute(), OVER);
  };
  await assert.rejects(db.transaction(work), OVER);
  assert.deepEqual(log, ["connect", "begin", "abort"]);
});

test("a failed commit is rolled back, and a failed rollback costs the connection but not the error", async (t) => {
  const { db, log } = openFake(t, { hooks: { commit: failWith("conflict"), rollback: failWith("lost") } });
  await assert.rejects(
    db.transaction(() => {}),
    /conflict/,
  );
  assert.deepEqual(log, ["connect", "begin", "commit", "rollback", "close"]);
  assert.deepEqual(db.stats, { used: 0, idle: 0, waiting: 0 });
});

test("a transaction that a lone statement opens is not left to the next caller", async (t) => {
  const { db, log } = openFake(t, { hooks: { BEGIN: (c) => Object.assign(c, { inTransaction: true }) } });
  await assert.rejects(db.query("BEGIN").execute(), { code: "ERR_DB_OPEN_TRANSACTION" });
  assert.deepEqual(log, ["connect", "BEGIN", "rollback"]);
});

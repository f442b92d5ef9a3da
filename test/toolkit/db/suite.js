// What every driver must do against its real database.
import assert from "node:assert/strict";
import { test } from "node:test";
import { collect, failWith, open } from "./support.js";

export const SQL = {
  drop: "DROP TABLE IF EXISTS martlet_people",
  create: "CREATE TABLE martlet_people (id integer PRIMARY KEY, name text)",
  add: "INSERT INTO martlet_people VALUES (:id, :name)",
  find: "SELECT id, name /* :no? */ FROM martlet_people WHERE id = ? AND ':no?' <> ''",
  list: "SELECT id, name FROM martlet_people ORDER BY id",
  rename: "UPDATE martlet_people SET name = :name WHERE id >= :from",
  renameReturning: `/* a */ WITH t AS (SELECT 1) -- b
    UPDATE martlet_people SET name = :name WHERE id >= :from RETURNING id`,
  remove: "DELETE FROM martlet_people WHERE name = ?",
};

/** `statements` has those of `SQL`, in the language of the database that `driver(t)` gives. */
export function driverSuite(driver, statements) {
  async function people(t, count) {
    const db = open(t, { driver: await driver(t), statements });
    await db.named("drop").execute();
    await db.named("create").execute();
    await db.transaction(async (tx) => {
      for (let id = 0; id < count; id++) await tx.named("add").execute({ id, name: `p${id}` });
    });
    return db;
  }
  const ids = (db) => db.named("list").map((row) => row.id);

  test("rows are added, found, changed and removed", async (t) => {
    const db = await people(t, 3);
    await db.ping();
    assert.deepEqual(await db.named("find").one([1]), { id: 1, name: "p1" });
    assert.equal(await db.named("find").one([9]), undefined);
    assert.equal(await db.named("rename").execute({ name: "x", from: 1 }), 2);
    assert.equal(await db.named("remove").execute(["x"]), 2);
    assert.deepEqual(await ids(db).all(), [0]);
  });

  test("one() on a write to several rows changes nothing, and its transaction can go on", async (t) => {
    const db = await people(t, 3);
    const names = db.named("list").map((row) => row.name);
    const many = { code: "ERR_DB_MANY_ROWS" };
    for (const name of ["rename", "renameReturning"].filter((name) => name in statements)) {
      await db.named(name).one({ name: "p2", from: 2 });
      await assert.rejects(db.named(name).one({ name: "x", from: 1 }), many);
      assert.deepEqual(await names.all(), ["p0", "p1", "p2"]);
      await db.transaction(async (tx) => {
        await tx.named(name).one({ name: "p1", from: 2 });
        await assert.rejects(tx.named(name).one({ name: "x", from: 0 }), many);
      });
      await assert.rejects(db.named("remove").one(["p1"]), many);
      assert.deepEqual(await names.all(), ["p0", "p1", "p1"]);
    }
    await assert.rejects(db.named("add").one({ id: 0, name: "x" }), /unique|duplicate/i);
    await db.named("remove").one(["p0"]);
    assert.deepEqual(await ids(db).all(), [1, 2]);
  });

  test("any text is stored as it is", async (t) => {
    const db = await people(t, 0);
    for (const [id, name] of ["O'Brien; --", '"}, ? :id $1', "$name", "\\", "Zoë 🐦", "", null].entries()) {
      assert.equal(await db.named("add").execute({ id, name }), 1);
      assert.deepEqual(await db.named("find").one([id]), { id, name });
    }
  });

  test("a throw or a failed statement rolls a transaction back", async (t) => {
    const db = await people(t, 1);
    const add = (tx, id) => tx.named("add").execute({ id, name: "new" });
    await assert.rejects(
      db.transaction((tx) => add(tx, 1).then(failWith("no"))),
      /no/,
    );
    await assert.rejects(
      db.transaction((tx) => add(tx, 1).then(() => add(tx, 0))),
      /unique|duplicate/i,
    );
    assert.deepEqual(await ids(db).all(), [0]);
  });

  test("nobody sees what is not committed", async (t) => {
    const db = await people(t, 1);
    let outside;
    const work = async (tx) => {
      await tx.named("add").execute({ id: 1, name: "new" });
      outside = ids(db).all();
      assert.deepEqual(await ids(tx).all(), [0, 1]);
      throw new Error("undo");
    };
    await assert.rejects(db.transaction(work), /undo/);
    assert.deepEqual(await outside, [0]);
  });

  test("many transactions and statements run side by side", async (t) => {
    const db = await people(t, 0);
    const all = Array.from({ length: 60 }, (_, id) => id);
    const add = (target, id) => target.named("add").execute({ id, name: "n" });
    const work = (id) => (tx) => new Promise(setImmediate).then(() => add(tx, id));
    await Promise.all(all.map((id) => (id % 2 ? add(db, id) : db.transaction(work(id)))));
    assert.deepEqual(await ids(db).all(), all);
  });

  test("a stream gives every row, can be left, and lets its reader write", async (t) => {
    const db = await people(t, 600);
    assert.deepEqual(await collect(ids(db).stream()), await ids(db).all());
    for await (const id of ids(db).stream()) if (id === 3) break;
    assert.equal(db.stats.used, 0);
    const removeEveryHundredth = async (target, offset) => {
      for await (const id of ids(target).stream())
        if (id % 100 === offset) await target.named("remove").execute([`p${id}`]);
    };
    await removeEveryHundredth(db, 0);
    await db.transaction((tx) => removeEveryHundredth(tx, 1));
    assert.equal((await ids(db).all()).length, 588);
  });

  test("a stream that close() cuts short does not look complete", async (t) => {
    const db = await people(t, 300);
    const rows = ids(db).stream();
    await rows.next();
    await db.close({ graceMs: 0 });
    await assert.rejects(collect(rows), /closed/);
  });
}

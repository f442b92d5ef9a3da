import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";
import { mongodb } from "martlet/db";
import { Decimal128, Long, ObjectId } from "mongodb";
import { driverSuite } from "../toolkit/db/suite.js";
import { collect, open } from "../toolkit/db/support.js";
import { restartUnderLoad } from "./db-restart.js";
import { startMongodb } from "./mongodb-server.js";

const on = (collection) => (operation, fields) =>
  `{"collection": "${collection}", "operation": "${operation}", ${fields}}`;
const command = (fields) => `{"operation": "command", "command": {${fields}}}`;

describe("MongoDB", () => {
  const password = "p@ss w+rd/%41?#&é";
  let server;
  before(async () => {
    server = await startMongodb(password);
  });
  after(() => server?.remove());
  const driver = (options) => mongodb({ url: server.url, user: "martlet", password, ...options });

  /** A database, and statements on a new collection that holds `documents`. */
  let collections = 0;
  async function filled(t, documents, options) {
    const db = open(t, { driver: driver(), ...options });
    const name = `c${collections++}`;
    const query = (operation, fields, target = db) => target.query(on(name)(operation, fields));
    await query("insertMany", '"documents": ?').execute([documents]);
    return { db, name, query, all: () => query("find", '"options": {"sort": {"_id": 1}}').all() };
  }

  const people = on("people");
  const shape = '"projection": {"_id": 0, "id": "$_id", "name": 1}';
  driverSuite(() => driver(), {
    drop: command('"drop": "people"'),
    create: command('"create": "people"'),
    add: people("insertOne", '"document": {"_id": :id, "name": :name}'),
    find: people("find", `"filter": {"_id": ?}, "options": {${shape}}`),
    list: people("find", `"options": {${shape}, "sort": {"_id": 1}}`),
    rename: people("updateMany", '"filter": {"_id": {"$gte": :from}}, "update": {"$set": {"name": :name}}'),
    remove: people("deleteMany", '"filter": {"name": ?}'),
  });

  test("each operation gives the rows and the count that the manual names", async (t) => {
    const { query, all } = await filled(t, [{ _id: 1, n: 1 }]);
    const [{ _id }] = await query("insertOne", '"document": {"n": 0}').all();
    assert.ok(_id instanceof ObjectId);
    assert.equal(await query("deleteOne", '"filter": {"_id": ?}').execute([_id]), 1);
    const upsert = query(
      "updateOne",
      '"filter": {"_id": ?}, "update": {"$set": {"n": 1}}, "options": {"upsert": true}',
    );
    assert.deepEqual([await upsert.execute([1]), await upsert.execute([2])], [1, 1]);
    assert.equal(await query("replaceOne", '"filter": {"_id": 2}, "document": ?').execute([{ n: 5 }]), 1);
    const next = query(
      "findOneAndUpdate",
      '"filter": {"_id": ?}, "update": {"$inc": {"n": 1}}, "options": {"returnDocument": "after"}',
    );
    assert.deepEqual([await next.one([1]), await next.one([9])], [{ _id: 1, n: 2 }, undefined]);
    const sum = query("aggregate", '"pipeline": [{"$group": {"_id": null, "n": {"$sum": "$n"}}}]');
    assert.deepEqual(await sum.one(), { _id: null, n: 7 });
    assert.equal((await all()).length, 2);
  });

  test("a value that looks like a field's path stays text, wherever it stands", async (t) => {
    const { query, all } = await filled(t, [{ _id: 1, secret: "s" }]);
    const value = ["$secret"];
    const firstOf = (operation, fields) => query(operation, fields).one(value);
    assert.equal((await firstOf("aggregate", '"pipeline": [{"$project": {"v": ?}}]')).v, "$secret");
    assert.equal((await firstOf("find", '"options": {"projection": {"v": ?}}')).v, "$secret");
    assert.equal(await firstOf("find", '"filter": {"$expr": {"$eq": ["$secret", ?]}}'), undefined);
    await firstOf("updateOne", '"filter": {}, "update": [{"$set": {"a": ?}}]');
    await firstOf("updateOne", '"filter": {}, "update": {"$set": {"b": ?}}');
    assert.deepEqual(await all(), [{ _id: 1, secret: "s", a: "$secret", b: "$secret" }]);
    assert.equal((await firstOf("aggregate", '"pipeline": [{"$match": {"a": ?}}]'))._id, 1);
  });

  test("typed values are stored with their types, and a long is a number where that is exact", async (t) => {
    const { query } = await filled(t, [{ _id: 0 }]);
    const fields = `"_id": {"$oid": :id}, "at": {"$date": :at}, "price": {"$numberDecimal": :price},
      "small": {"$numberLong": 7}, "big": :big`;
    const [id, at, big] = ["0123456789abcdef01234567", "2020-02-29T12:00:00.000Z", 2n ** 60n + 1n];
    await query("insertOne", `"document": {${fields}}`).execute({ id, at, price: "0.10", big });
    assert.deepEqual(await query("find", '"filter": {"small": {"$type": "long"}}').one(), {
      _id: new ObjectId(id),
      at: new Date(at),
      price: new Decimal128("0.10"),
      small: 7,
      big: Long.fromBigInt(big),
    });
  });

  test("a transaction whose error was caught does not seem to commit", async (t) => {
    const { db, query, all } = await filled(t, [{ _id: 1 }]);
    const add = (tx, id) => query("insertOne", '"document": {"_id": ?}', tx).execute([id]);
    const work = (tx) => add(tx, 2).then(() => assert.rejects(add(tx, 1), { code: 11000 }));
    await assert.rejects(db.transaction(work), { code: "ERR_DB_TRANSACTION_OVER" });
    await db.transaction((tx) => add(tx, 3));
    assert.deepEqual(await all(), [{ _id: 1 }, { _id: 3 }]);
  });

  test("of two transactions that write one document, the second fails with the server's label", async (t) => {
    const { db, query, all } = await filled(t, [{ _id: 1, n: 0 }]);
    const count = (tx) => query("updateOne", '"filter": {}, "update": {"$inc": {"n": 1}}', tx).execute();
    const isTransient = (error) => error.hasErrorLabel("TransientTransactionError");
    await db.transaction((tx) => count(tx).then(() => assert.rejects(db.transaction(count), isTransient)));
    assert.deepEqual(await all(), [{ _id: 1, n: 1 }]);
  });

  test("one() inserts no document of several", async (t) => {
    const { query, all } = await filled(t, [{ _id: 1 }]);
    await assert.rejects(query("insertMany", '"documents": [{}, {}]').one(), { code: "ERR_DB_MANY_ROWS" });
    assert.deepEqual(await all(), [{ _id: 1 }]);
  });

  for (const setting of ["readPreference=secondaryPreferred", "w=0"]) {
    test(`with ${setting}, writes are counted and transactions commit`, async (t) => {
      const options = { driver: driver({ url: `${server.url}&${setting}` }) };
      const { db, query, all } = await filled(t, [{ _id: 1, n: 0 }], options);
      const count = '"filter": {}, "update": {"$inc": {"n": 1}}';
      assert.equal(await query("updateMany", count).execute(), 1);
      assert.equal(await query("updateOne", `${count}, "options": {"writeConcern": {"w": 0}}`).execute(), 1);
      await db.transaction(async (tx) => {
        await query("updateMany", count, tx).one();
        assert.equal((await query("find", '"filter": {}', tx).one()).n, 3);
        assert.equal((await query("aggregate", '"pipeline": []', tx).one()).n, 3);
      });
      assert.deepEqual(await all(), [{ _id: 1, n: 3 }]);
    });
  }

  test("a raw write that the server refuses is an error", async (t) => {
    const { db, name } = await filled(t, [{ _id: 1 }]);
    const insert = db.query(command(`"insert": "${name}", "documents": [{"_id": 1}]`));
    await assert.rejects(insert.execute(), { code: 11000 });
  });

  test("a stream that is left closes its cursor on the server", async (t) => {
    const { db, query } = await filled(
      t,
      Array.from({ length: 1000 }, (_, _id) => ({ _id })),
    );
    const cursors = async () =>
      (await db.query(command('"serverStatus": 1')).one()).metrics.cursor.open.total;
    const before = await cursors();
    for await (const _ of query("find", '"filter": {}').stream()) {
      assert.equal(await cursors(), before + 1);
      break;
    }
    assert.equal(await cursors(), before);
  });

  test("a wrong password and a wrong operator fail with the server's words", async (t) => {
    await assert.rejects(open(t, { driver: driver({ password: "wrong" }) }).ping(), { code: 18 });
    const { query } = await filled(t, [{ _id: 1 }]);
    await assert.rejects(collect(query("find", '"filter": {"n": {"$no": 1}}').stream()), /unknown operator/);
  });

  test("under load, a crash loses no commit, splits no transaction, and heals", async (t) => {
    const options = { driver: driver({ connectTimeoutMs: 1000 }), pool: { maxConnections: 4 } };
    const { db, query } = await filled(
      t,
      Array.from({ length: 1000 }, () => ({})),
      options,
    );
    await restartUnderLoad(db, {
      stop: server.kill,
      start: server.start,
      add: (tx, id) => query("insertOne", '"document": {"id": ?}', tx).execute([id]),
      longQuery: query("find", '"filter": {}'),
      counts: query(
        "aggregate",
        '"pipeline": [{"$match": {"id": {"$gte": 0}}}, {"$sortByCount": "$id"}, {"$set": {"id": "$_id"}}]',
      ),
    });
  });
});

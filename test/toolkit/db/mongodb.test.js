import assert from "node:assert/strict";
import { test } from "node:test";
import { mongodb } from "martlet/db";
import { Decimal128, Long, ObjectId } from "mongodb";
import { mongoPeer } from "./mongodb-peer.js";
import { collect, failWith, open } from "./support.js";

async function setUp(t, answer, options) {
  const { url, commands, stop } = await mongoPeer(answer);
  const db = open(t, { driver: mongodb({ url, ...options }) });
  t.after(stop);
  const on = (operation, fields, target = db) =>
    target.query(`{"collection": "c", "operation": "${operation}", ${fields}}`);
  /** The command that a statement becomes. */
  const sent = (operation, fields, params) =>
    on(operation, fields)
      .execute(params)
      .then(() => commands.at(-1));
  return { db, on, sent, commands, stop };
}

test("find sends its values as values, and gives the documents", async (t) => {
  const { on, commands } = await setUp(t, () => ({
    cursor: { id: Long.ZERO, ns: "test.c", firstBatch: [{ n: 1 }] },
  }));
  const fields =
    '"filter": {"a": :a, "b"::b, "c":true, "d": ":a \\" ?", "e": {"$in": [:a, :b]}}, "options": {"limit": :n}';
  const [a, b] = ['", "x": "', new Date(5)];
  assert.deepEqual(await on("find", fields).one({ a, b, n: 3 }), { n: 1 });
  assert.deepEqual(commands[0].filter, { a, b, c: true, d: ':a " ?', e: { $in: [a, b] } });
  assert.deepEqual([commands[0].find, commands[0].$db, commands[0].limit], ["c", "test", 3]);
});

test("each write becomes its command, and gives a count", async (t) => {
  const { db, on, sent } = await setUp(t, ({ findAndModify, query }) =>
    findAndModify ? { value: query.a ? query : null } : { n: 2 },
  );
  const document = Object.freeze({ a: 1 });
  const { _id } = await on("insertOne", '"document": ?').one([document]);
  assert.ok(_id instanceof ObjectId);
  assert.equal((await collect(on("insertMany", '"documents": ?').stream([[document, document]]))).length, 2);
  const change = '"filter": {"a": ?}, "update": {"$set": {"b": ?}}';
  assert.deepEqual((await sent("updateMany", change, [1, 2])).updates, [
    { q: { a: 1 }, u: { $set: { b: 2 } }, multi: true },
  ]);
  assert.equal(await on("updateOne", change).execute([1, 2]), 2);
  assert.deepEqual((await sent("replaceOne", '"filter": {}, "document": ?', [document])).updates, [
    { q: {}, u: document },
  ]);
  assert.deepEqual(await on("findOneAndUpdate", change).one([1, 2]), { a: 1 });
  assert.equal(await on("findOneAndUpdate", change).one([0, 2]), undefined);
  assert.deepEqual((await sent("deleteOne", '"filter": {}')).deletes, [{ q: {}, limit: 1 }]);
  assert.equal(await on("deleteMany", '"filter": {}').execute(), 2);
  assert.equal((await db.query('{"operation": "command", "command": {"count": "c"}}').one()).n, 2);
});

test("a value cannot become an operator, a field's path or code", async (t) => {
  const { on, sent } = await setUp(t);
  for (const value of [{ $ne: null }, [{ a: { $gt: "" } }], new Map([["$ne", 1]])])
    await assert.rejects(on("find", '"filter": {"a": ?}').all([value]), { code: "ERR_DB_PARAMETER" });
  const [v, quoted] = ["$pin", { $literal: "$pin" }];
  const stages =
    '[{"$match": {"a": :v, "$expr": {"$eq": ["$b", :v]}}}, {"$set": {"c": :v, "d": :list}}, {"$limit": :n}]';
  assert.deepEqual((await sent("aggregate", `"pipeline": ${stages}`, { v, list: [v], n: 1 })).pipeline, [
    { $match: { a: v, $expr: { $eq: ["$b", quoted] } } },
    { $set: { c: quoted, d: { $literal: [v] } } },
    { $limit: 1 },
  ]);
  const update = async (text) =>
    (await sent("updateOne", `"filter": {}, "update": ${text}`, [v])).updates[0].u;
  assert.deepEqual(await update('[{"$set": {"a": ?}}]'), [{ $set: { a: quoted } }]);
  assert.deepEqual(await update('{"$set": {"pipeline": ?}}'), { $set: { pipeline: v } });
  assert.deepEqual((await sent("find", '"options": {"projection": {"a": ?}}', [v])).projection, {
    a: quoted,
  });
  await assert.rejects(on("find", '"filter": {"$where": ?}').all(["true"]), /code of \$where/);
  const script = (body) =>
    `"filter": {"$expr": {"$function": {"body": ${body}, "args": [:v], "lang": "js"}}}`;
  await assert.rejects(sent("find", script(":v"), { v }), /code of \$function/);
  assert.deepEqual((await sent("find", script('"f"'), { v })).filter.$expr.$function.args, [quoted]);
});

test("extended JSON gives a value its type", async (t) => {
  const { sent } = await setUp(t);
  const id = new ObjectId();
  const fields = '"filter": {"_id": {"$oid": ?}, "at": {"$date": ?}, "price": {"$numberDecimal": ?}}';
  const { filter } = await sent("find", fields, [id.toHexString(), "2020-01-02T00:00:00Z", 1.5]);
  assert.deepEqual(filter, { _id: id, at: new Date("2020-01-02"), price: new Decimal128("1.5") });
  assert.deepEqual((await sent("find", '"filter": {"_id": {"$oid": ?}}', [id])).filter, { _id: id });
  const numbers =
    '"filter": {"a": [{"$numberLong": ?}, {"$numberInt": "2"}, {"$numberDouble": 3}, {"$date": 4}]}';
  assert.deepEqual((await sent("find", numbers, [2n ** 60n])).filter.a, [
    Long.fromBigInt(2n ** 60n),
    2,
    3,
    new Date(4),
  ]);
  for (const [type, value] of [
    ["$oid", "nope"],
    ["$oid", 5],
    ["$date", "soon"],
    ["$date", null],
    ["$uuid", null],
    ["$numberInt", "x"],
    ["$numberInt", 2 ** 31],
    ["$numberLong", 1.5],
  ])
    await assert.rejects(
      sent("find", `"filter": {"a": {"${type}": ?}}`, [value]),
      { code: "ERR_DB_PARAMETER" },
      `${type} ${value}`,
    );
});

test("a statement that is wrong says how", async (t) => {
  const { db, commands } = await setUp(t);
  for (const [text, message] of [
    ["SELECT 1", /is JSON/],
    ["null", /"operation" must be one of find/],
    ['{"operation": "deleteMany", "collection": "c"}', /needs "filter"/],
    ['{"operation": "find", "collection": "c", "query": {}}', /has no "query"/],
    ['{"operation": "find", "collection": ?}', /cannot be a parameter/],
    ['{"operation": ?, "collection": "c"}', /"operation" must be/],
  ]) {
    await assert.rejects(db.query(text).all(), { code: "ERR_DB_STATEMENT", message });
  }
  await assert.rejects(db.script("{}"), /no scripts/);
  assert.deepEqual(commands, []);
});

test("a stream asks for a batch when it needs one, and kills its cursor when it is left", async (t) => {
  const batch = [{ n: 1 }, { n: 2 }];
  const cursor = { id: Long.fromNumber(7), ns: "test.c" };
  const { db, on, commands } = await setUp(t, ({ find }) => ({
    cursor: { ...cursor, [find ? "firstBatch" : "nextBatch"]: batch },
  }));
  const rows = on("find", '"filter": {}').stream();
  for (let i = 0; i < 3; i++) await rows.next();
  await rows.return();
  assert.deepEqual(
    commands.map((command) => Object.keys(command)[0]),
    ["find", "getMore", "killCursors"],
  );

  const cut = on("find", '"filter": {}').stream();
  await cut.next();
  await db.close({ graceMs: 0 });
  await assert.rejects(collect(cut), { code: "ERR_DB_CLOSED" });
});

test("a transaction's commands carry its number, and it commits or aborts", async (t) => {
  const { db, on, commands } = await setUp(t);
  const remove = (tx) => on("deleteOne", '"filter": {}', tx).execute();
  await db.transaction(remove);
  await assert.rejects(
    db.transaction((tx) => remove(tx).then(failWith("no"))),
    /no/,
  );
  await collect(on("find", '"filter": {}').stream());
  assert.deepEqual(
    commands.map((command) => [Object.keys(command)[0], command.txnNumber, command.autocommit]),
    [
      ["delete", 1, false],
      ["commitTransaction", 1, false],
      ["delete", 2, false],
      ["abortTransaction", 2, false],
      ["find", undefined, undefined],
    ],
  );
});

test("the server's errors reach the caller, and so does its absence", async (t) => {
  const refusal = { ok: 0, code: 11000, errmsg: "duplicate key" };
  const { db, on, stop } = await setUp(t, ({ insert }) => (insert ? refusal : {}), {
    connectTimeoutMs: 2000,
  });
  await assert.rejects(on("insertOne", '"document": {}').execute(), { code: 11000 });
  await db.ping();
  stop();
  await assert.rejects(db.ping(), { name: /^Mongo/ });
});

test("a user and a password are passed on as they are", async (t) => {
  const client = { authMechanism: "PLAIN" };
  const { db, commands } = await setUp(t, () => ({ done: true }), {
    user: "ada",
    password: "p@ss/%",
    client,
  });
  await db.ping();
  assert.equal(commands[0].payload.toString(), "\0ada\0p@ss/%");
});

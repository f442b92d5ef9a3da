import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, test } from "node:test";
import { ndjson, Router } from "martlet";
import { loadConfig, objectSource } from "martlet/config";
import { configuredDatabase, sqlite } from "martlet/db";
import { scratchFolder } from "../support/processes.js";
import { serve } from "../support/serve.js";
import { driverSuite, SQL } from "../toolkit/db/suite.js";
import { collect, open } from "../toolkit/db/support.js";

const scratchFile = async (t) => join(await scratchFolder(t), "new folder", "a.db");
const ENDLESS = "WITH RECURSIVE s(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM s) SELECT n FROM s";

describe("in memory", () => driverSuite(() => sqlite(), SQL));
describe("in a file", () => driverSuite(async (t) => sqlite({ file: await scratchFile(t) }), SQL));

test("a configured file keeps its data when it is opened again", async (t) => {
  const settings = {
    file: await scratchFile(t),
    busyMs: "1s",
    onOpen: "PRAGMA cache_size = 77",
    statements: SQL,
  };
  const config = await loadConfig({ sources: [objectSource(settings)] });
  const first = configuredDatabase(config);
  await first.script(`\uFEFF${SQL.create};\r\nINSERT INTO martlet_people VALUES (1, 'Ada');`);
  await first.close();
  const second = configuredDatabase(config);
  assert.deepEqual(await second.named("list").all(), [{ id: 1, name: "Ada" }]);
  assert.deepEqual(await second.query("PRAGMA cache_size").one(), { cache_size: 77 });
  await second.close();
});

test("the default database is in memory, and outlives its idle connections", async (t) => {
  const db = open(t, { pool: { idleMs: 1 } });
  await db.script(SQL.create);
  while (db.stats.idle > 0) await new Promise(setImmediate);
  assert.deepEqual(await db.query(SQL.list).all(), []);
});

test("values keep their meaning and their digits", async (t) => {
  const db = open(t);
  const echo = db.query("SELECT ? AS v").map((row) => row.v);
  for (const value of [7, 1.5, 2n ** 63n - 1n, Buffer.from([0, 255]), null])
    assert.deepEqual(await echo.one([value]), value);
  assert.equal(await echo.one([true]), 1);
  assert.equal(await echo.one([new Date(0)]), "1970-01-01T00:00:00.000Z");
  assert.deepEqual(await db.query("SELECT CAST(? AS text) AS v").one([7]), { v: "7" });
  for (const value of [[1], {}, Number.NaN])
    await assert.rejects(echo.one([value]), { code: "ERR_DB_PARAMETER" });
});

test("booleans and dates are stored, found and read as the first release stored them", async (t) => {
  const db = open(t);
  await db.script(`CREATE TABLE old (yes BOOLEAN, no, at DATETIME);
    INSERT INTO old VALUES (1, 0, '2024-02-29T23:04:05.060Z')`);
  const values = [true, false, new Date(Date.UTC(2024, 1, 29, 23, 4, 5, 60))];
  await db.query("INSERT INTO old VALUES (?, ?, ?)").execute(values);
  const found = db.query("SELECT *, typeof(no) AS type FROM old WHERE yes = ? AND no = ? AND at = ?");
  const stored = { yes: 1, no: 0, at: "2024-02-29T23:04:05.060Z", type: "integer" };
  assert.deepEqual(await found.all(values), [stored, stored]);
});

test("a write gives what it returns, and foreign keys hold", async (t) => {
  const db = open(t);
  await db.script("CREATE TABLE a (id integer PRIMARY KEY); CREATE TABLE b (a REFERENCES a)");
  const add = db.query("INSERT INTO a DEFAULT VALUES RETURNING id");
  assert.deepEqual(
    [await add.one(), await collect(add.stream()), await add.execute()],
    [{ id: 1 }, [{ id: 2 }], 1],
  );
  await assert.rejects(db.query("INSERT INTO b VALUES (9)").execute(), {
    code: "SQLITE_CONSTRAINT_FOREIGNKEY",
  });
});

test("in a file, a transaction keeps other writers waiting but not readers", async (t) => {
  const db = open(t, { driver: sqlite({ file: await scratchFile(t), busyMs: 20 }), statements: SQL });
  await db.named("create").execute();
  await db.transaction(async (tx) => {
    await tx.named("add").execute({ id: 1, name: "a" });
    assert.deepEqual(await db.named("list").all(), []);
    await assert.rejects(db.named("remove").execute(["a"]), {
      code: "ERR_DB_BUSY",
      message: /on the transaction/,
    });
  });
  await assert.rejects(db.query("SELECT * FROM nowhere").all(), /no such table/);
});

test("a transaction is neither left open by a script nor carried on after SQLite has ended it", async (t) => {
  const db = open(t, { statements: SQL });
  await db.named("create").execute();
  await assert.rejects(db.script("BEGIN; INSERT INTO martlet_people VALUES (1, 'a'); nonsense"), /syntax/);
  await assert.rejects(db.query("SAVEPOINT a").execute(), { code: "ERR_DB_OPEN_TRANSACTION" });
  const work = async (tx) => {
    await assert.rejects(
      tx.query("INSERT OR ROLLBACK INTO martlet_people VALUES (1, 'a'), (1, 'b')").execute(),
    );
    await tx.named("add").execute({ id: 2, name: "c" });
  };
  await assert.rejects(db.transaction(work), { code: "ERR_DB_TRANSACTION_OVER" });
  assert.deepEqual(await db.named("list").all(), []);
});

test("a row that fails while a stream is set aside fails the stream and not the write", async (t) => {
  const db = open(t);
  const rows = db.query(`SELECT json(iif(n < 300, '1', '{')) FROM (${ENDLESS})`).stream();
  await rows.next();
  await db.script(SQL.create);
  await assert.rejects(collect(rows), /malformed JSON/);
});

test("an endless result is served as the client reads, and ends when it leaves", async (t) => {
  const db = open(t);
  const router = new Router().get("/", (_, res) => res.stream(db.query(ENDLESS).stream(), ndjson()));
  const { url } = await serve(t, { router });
  for await (const chunk of (await fetch(url)).body) {
    assert.match(Buffer.from(chunk).toString(), /^\{"n":1\}\n/);
    break;
  }
  while (db.stats.used > 0) await new Promise(setImmediate);
});

test("a file that is no database is named", async (t) => {
  const file = join(await scratchFolder(t), "notes.txt");
  await writeFile(file, "Not a database, but long enough to be read as the head of one.".repeat(9));
  await assert.rejects(open(t, { driver: sqlite({ file }) }).ping(), {
    code: "ERR_DB_OPEN",
    message: /notes.txt: file is not/,
  });
});

import assert from "node:assert/strict";
import { after, before, describe, test } from "node:test";
import { rootCertificates } from "node:tls";
import { postgres } from "martlet/db";
import { driverSuite, SQL } from "../toolkit/db/suite.js";
import { collect, open } from "../toolkit/db/support.js";
import { restartUnderLoad } from "./db-restart.js";
import { startPostgres } from "./postgres-server.js";

describe("PostgreSQL", () => {
  const password = "p@ss w+rd/%41?#&é";
  let server;
  before(async () => {
    server = await startPostgres(password);
  });
  after(() => server?.remove());
  const driver = (options) => postgres({ url: server.url, password, ...options });
  const connect = (t, options) => open(t, { driver: driver(options) });

  driverSuite(() => driver(), SQL);

  test("casts, dollar quotes, slices and JSON operators stand beside parameters", async (t) => {
    const text = `SELECT :n::int + 1 AS sum, $x$:n ?$x$ || E'\\':n' AS text, /* /* ? */ :no */
      (:list::int[])[2:n] AS slice, :doc::jsonb ?? 'a' AS has FROM (SELECT 3 AS n) AS t WHERE :n IS NOT NULL`;
    const row = await connect(t)
      .query(text)
      .one({ n: 1, list: [1, 2, 3, 4], doc: { a: 1 } });
    assert.deepEqual(row, { sum: 2, text: ":n ?':n", slice: [2, 3], has: true });
  });

  test("a bigint is a number where that is exact", async (t) => {
    const row = await connect(t)
      .query("SELECT count(*) AS n, ?::bigint AS big")
      .one([2n ** 60n + 1n]);
    assert.deepEqual(row, { n: 1, big: 2n ** 60n + 1n });
  });

  test("the items of an array are read as single values are", async (t) => {
    const text =
      "SELECT '{{1,NULL},{9007199254740993,2}}'::int8[] AS a, '{0.10000000000000000001}'::numeric[] AS b";
    assert.deepEqual(await connect(t).query(text).one(), {
      a: [
        [1, null],
        [9007199254740993n, 2],
      ],
      b: ["0.10000000000000000001"],
    });
  });

  test("an array is JSON where the statement expects JSON, and an array elsewhere", async (t) => {
    const db = connect(t);
    await db.script("CREATE DOMAIN doc AS jsonb; CREATE TABLE docs (a jsonb, b json, c doc, d text[])");
    const add = db.query("INSERT INTO docs VALUES (?, ?, ?, ?) RETURNING *");
    for (const list of [[], ["x", null]])
      assert.deepEqual(await add.one([list, list, list, list]), { a: list, b: list, c: list, d: list });
    assert.deepEqual(await collect(db.query("SELECT ?::jsonb AS v").stream([[{ a: 1 }]])), [
      { v: [{ a: 1 }] },
    ]);
    await assert.rejects(db.query("SELECT nonsense(?)").all([[]]), { code: "42883" });
    await db.ping();
  });

  test("a date is the same day in every time zone, read or written", async (t) => {
    const { TZ } = process.env;
    t.after(() => (TZ === undefined ? delete process.env.TZ : Object.assign(process.env, { TZ })));
    const db = connect(t);
    const day = new Date("2024-03-10");
    for (process.env.TZ of ["Pacific/Auckland", "America/New_York", "UTC"]) {
      const read = "SELECT '2024-03-10'::date AS a, '{2024-03-10}'::date[] AS b, 'infinity'::date AS c";
      assert.deepEqual(await db.query(read).one(), { a: day, b: [day], c: Number.POSITIVE_INFINITY });
      const write =
        "SELECT ?::date::text AS a, ?::date[]::text AS b, ?::date::text AS c, ?::timestamptz AS d";
      assert.deepEqual(await db.query(write).one([day, [day], new Date(2024, 2, 10), day]), {
        a: "2024-03-10",
        b: "{2024-03-10}",
        c: "2024-03-10",
        d: day,
      });
    }
  });

  test("sslmode in the URL and the CA of the ssl option both count", async (t) => {
    const isEncrypted = async (query, ca) => {
      const db = connect(t, { url: `${server.url}?${query}`, client: { ssl: { ca } } });
      return (await db.query("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()").one()).ssl;
    };
    for (const query of ["sslmode=verify-full", "ssl=true", "sslmode=require&uselibpqcompat=true"]) {
      assert.equal(await isEncrypted(query, server.certificate), true);
      await assert.rejects(isEncrypted(query, rootCertificates[0]), /self.signed/);
    }
    assert.equal(await isEncrypted("sslmode=disable", server.certificate), false);
  });

  test("COPY through the client is refused, and costs no connection", async (t) => {
    const db = connect(t);
    await db.script("CREATE TABLE copied (n integer)");
    for (const text of ["/* load */ COPY copied FROM stdin", "copy (SELECT 1) TO STDOUT"])
      await assert.rejects(db.query(text).execute(), { code: "ERR_DB_STATEMENT", message: /COPY/ });
    await assert.rejects(db.script("COPY copied FROM STDIN"), /COPY from stdin failed/);
    await db.ping();
    assert.deepEqual(db.stats, { used: 0, idle: 1, waiting: 0 });
  });

  for (const setting of ["", "ignore_startup_parameters = statement_timeout"]) {
    test(`behind a PgBouncer that ${setting ? "drops" : "refuses"} it, the timeout holds, and for nobody else`, async (t) => {
      const url = await server.pooled(t, setting);
      const db = connect(t, { url, statementTimeoutMs: 300 });
      const sleep = (target) => target.query("SELECT pg_sleep(60)").all();
      await assert.rejects(sleep(db), { code: "57014" });
      await assert.rejects(db.transaction(sleep), { code: "57014" });
      assert.deepEqual(await db.query("SELECT ?::jsonb AS v").one([[]]), { v: [] });
      await db.query("VACUUM pg_am").execute();
      assert.deepEqual(await connect(t, { url }).query("SHOW statement_timeout").one(), {
        statement_timeout: "0",
      });
    });
  }

  test("a statement is one statement, and a value that pg cannot send costs nothing", async (t) => {
    const db = connect(t);
    await assert.rejects(db.query("SELECT 1; SELECT 2").all(), /multiple commands/);
    await assert.rejects(db.query("SELECT ?::json").all([{ big: 1n }]), /BigInt/);
    assert.deepEqual(await db.query("SELECT 1 AS n;").all(), [{ n: 1 }]);
  });

  test("a transaction whose error was caught does not seem to commit, unless a savepoint undid it", async (t) => {
    const db = connect(t);
    const fail = (tx) => assert.rejects(tx.query("SELECT 1 / 0").all(), { code: "22012" });
    await assert.rejects(db.transaction(fail), { code: "ERR_DB_TRANSACTION_OVER" });
    await db.transaction(async (tx) => {
      await tx.script("SAVEPOINT a");
      await fail(tx);
      await tx.script("ROLLBACK TO a");
    });
  });

  test("no failure leaves a connection in a transaction", async (t) => {
    const db = connect(t);
    await assert.rejects(db.script("BEGIN; SELECT 1 / 0"), { code: "22012" });
    await assert.rejects(db.query("BEGIN").execute(), { code: "ERR_DB_OPEN_TRANSACTION" });
    await assert.rejects(collect(db.query("SELECT nonsense").stream()), { code: "42703" });
    await assert.rejects(collect(db.query("SELECT 1 / (300 - generate_series(1, 400))").stream()), {
      code: "22012",
    });
    await db.ping();
    assert.deepEqual(db.stats, { used: 0, idle: 1, waiting: 0 });
  });

  test("the server computes no more of a stream than is read", async (t) => {
    const db = connect(t);
    await db.script("CREATE SEQUENCE made");
    for await (const _ of db.query("SELECT nextval('made'), generate_series(1, ?::int)").stream([1e9])) break;
    assert.deepEqual(await db.query("SELECT last_value FROM made").one(), { last_value: 256 });
  });

  test("a slow statement and a wrong password fail with the server's words", async (t) => {
    await assert.rejects(connect(t, { statementTimeoutMs: 50 }).query("SELECT pg_sleep(60)").all(), {
      code: "57014",
    });
    await assert.rejects(connect(t, { password: "wrong" }).ping(), { code: "28P01" });
  });

  for (const mode of ["fast", "immediate"]) {
    test(`under load, a restart (${mode}) loses no commit, splits no transaction, and heals`, async (t) => {
      const db = open(t, { driver: driver(), pool: { maxConnections: 4 } });
      await db.script(`CREATE TABLE ${mode}_pairs (id integer)`);
      await restartUnderLoad(db, {
        stop: () => server.stop(mode),
        start: server.start,
        add: (tx, id) => tx.query(`INSERT INTO ${mode}_pairs VALUES (?)`).execute([id]),
        longQuery: db.query("SELECT generate_series(1, 1000000000)"),
        counts: db.query(`SELECT id, count(*) FROM ${mode}_pairs GROUP BY id`),
      });
    });
  }
});

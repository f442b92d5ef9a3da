import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { environmentSource, fileSource, loadConfig, objectSource } from "martlet/config";
import { configuredDatabase, mongodb, postgres } from "martlet/db";
import { scratchFolder } from "../../support/processes.js";
import { fakeDriver } from "./support.js";

const from = async (db, variables = {}) =>
  configuredDatabase(
    (await loadConfig({ sources: [environmentSource({ variables }), objectSource({ db })] })).at("db"),
  );

test("statements and the pool come from a file, the environment and code", async (t) => {
  const file = join(await scratchFolder(t), "application.yaml");
  const lines = [
    "\uFEFFdb:",
    "  statements:",
    "    people:",
    "      find: |",
    "        by",
    "        :id",
    "    two: rows 1",
  ];
  await writeFile(file, [...lines, "  pool: { waitMs: 2s, maxWaiting: 0 }"].join("\r\n"));
  const variables = { DB_POOL_MAX_CONNECTIONS: "1", DB_STATEMENTS_TWO: "rows 2" };
  const config = await loadConfig({ sources: [environmentSource({ variables }), fileSource(file)] });
  const db = configuredDatabase(config.at("db"), { driver: fakeDriver(), statements: { three: "rows 3" } });
  assert.deepEqual(await db.named("people.find").one({ id: 7 }), { values: [7] });
  assert.deepEqual([await db.named("two").execute(), await db.named("three").execute()], [2, 3]);
  await Promise.all([db.ping(), assert.rejects(db.ping(), /All 1 database connections/)]);
});

test("the URL chooses the driver", async () => {
  const url = "postgresql://127.0.0.1/a";
  assert.equal(
    (await from({ url, password: 1234, statementTimeoutMs: "5s", client: { ssl: false } })).system,
    "postgresql",
  );
  assert.equal((await from({}, { DB_URL: "mongodb://127.0.0.1/a" })).system, "mongodb");
});

test("a URL from the environment takes the place of the file that is configured", async () => {
  assert.equal((await from({ file: "a.db" }, { DB_URL: "postgres://127.0.0.1/a" })).system, "postgresql");
});

test("a mistake names its key, and never falls back to memory", async () => {
  await assert.rejects(from({ flie: "a.db" }), /"db.flie" is unknown/);
  await assert.rejects(from({}), /db.file/);
  await assert.rejects(from({ url: "mysql://a" }), /"db.url" must begin/);
  await assert.rejects(from({ url: "postgres://127.0.0.1/a", pool: { max: 1 } }), /"db.pool.max" is unknown/);
  await assert.rejects(from({ url: "postgres://127.0.0.1/a", statements: { a: ["x"] } }), /db.statements.a/);
});

test("an error shows neither a URL nor a password", () => {
  const isDiscreet = (error) => error.code === "ERR_INVALID_OPTION" && !error.message.includes("1234");
  assert.throws(() => postgres({ url: "mysql://ada:1234@127.0.0.1" }), isDiscreet);
  assert.throws(() => mongodb({ url: "mongodb://127.0.0.1", password: 1234 }), isDiscreet);
  assert.throws(() => postgres(), /"postgres.url" must be a URL/);
});

test("variables that only look like keys are no mistake", async () => {
  const variables = {
    DB_URL: "postgres://127.0.0.1/x",
    DB_USER_NAME: "a",
    DB_PASSWORD_FILE: "b",
    DB_HOST: "c",
  };
  assert.equal((await from({}, variables)).system, "postgresql");
});

test("a URL in the place of the options stays out of the message", () => {
  assert.throws(() => postgres("postgres://ada:t0p@127.0.0.1/x"), /not a string. Known options: url, user,/);
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { configuredChannel, configuredServer } from "martlet/config";
import * as v from "valibot";
import { z } from "zod";
import { z as z3 } from "zod/v3";
import { documentSource, env, load, yaml } from "./support.js";

test("a key that only a variable sets is listed with one name for each word", async () => {
  const variables = { DB_POOL_SIZE: "3", DB_MAX_IDLE: "4", DB_HOSTS_0: "a", DB_HOSTS_1: "b", HOME: "/" };
  const config = await load(env(variables), yaml("db: {poolSize: 1}"));
  assert.deepEqual(config.keys("db"), ["poolSize", "max", "hosts"]);
  assert.deepEqual(config.value(""), { db: { poolSize: "3", max: { idle: "4" }, hosts: ["a", "b"] } });
  assert.match(config.dump(), /^db.max.idle = "4" \(environment variable DB_MAX_IDLE\)$/m);
  assert.equal(config.origin("db.maxIdle").variable, "DB_MAX_IDLE");
});

test("the root lists variables with a prefix and those of a .env file, and not the system's", async () => {
  const variables = { SHOP_DB_URL: "u", HOME: "/" };
  const config = await load(
    env(variables, { prefix: "SHOP_" }),
    env(variables),
    documentSource("env", "A=1"),
  );
  assert.deepEqual(config.value(""), { a: "1", db: { url: "u" } });
});

test("a dump hides a variable with a telling word, and a password in a query", async () => {
  const config = await load(
    documentSource("env", "SECRET_KEY_BASE=t0p\nDB_PASS=t0p\nBYPASS=shown"),
    yaml("url: pg://db/x?password=t0p&user=ada\npwd: t0p"),
  );
  assert.doesNotMatch(config.dump(), /t0p/);
  assert.match(config.dump(), /&user=ada.*shown/s);
});

const libraries = {
  zod: { ...z, strict: z.strictObject },
  "zod 3": { ...z3, strict: z3.strictObject },
  valibot: { ...v, strict: v.strictObject },
};

for (const [name, { record, strict, string, number, optional }] of Object.entries(libraries)) {
  test(`with ${name}, a record gets its names from variables, and a strict object no stray ones`, async () => {
    const config = await load(
      env({ PLANS_FREE_MAX_USERS: "3", PLANS_PAID_MAX_USERS: "9", PLANS_PAID_OTHER: "x" }),
      yaml("plans: {old: {maxUsers: 1}}"),
    );
    assert.deepEqual(config.read("plans", record(string(), strict({ maxUsers: number() }))), {
      old: { maxUsers: 1 },
      free: { maxUsers: 3 },
      paid: { maxUsers: 9 },
    });
  });

  test(`with ${name}, the start of a variable's name is not a value`, async () => {
    const config = await load(env({ DB_USER_NAME: "ada" }));
    assert.equal(config.read("db", strict({ user: optional(string()) })).user, undefined);
    assert.equal(config.read("db.user", string(), "none"), "none");
    assert.throws(() => config.read("db.user", string()), /DB_USER_NAME/);
  });
}

test("variables alone make a listener and a channel", async (t) => {
  const config = await load(
    env({
      SERVER_LISTENERS_ADMIN_PORT: "0",
      SERVER_LISTENERS_BACKOFFICE_PORT: "0",
      SERVER_LISTENERS_INNER_API_PORT: "0",
      CHANNELS_ORDERS_ADDRESSES: "127.0.0.1:1",
    }),
  );
  const server = await configuredServer(config, { port: 0, listeners: { backOffice: {}, innerApi: {} } });
  t.after(() => server.stop());
  await server.start();
  assert.ok(server.listener("admin").port > 0);
  for (const name of ["backoffice", "inner"]) assert.throws(() => server.listener(name), /no listener/);
  await (await configuredChannel(config, "orders")).close();
  await assert.rejects(configuredChannel(config, "order"), /Configured channels: orders$/);
});

test("messages name the usual causes", async () => {
  const config = await load(env({ SERVER_PORT: "tcp://10.0.0.1:80" }), yaml("db:\n  pool-size: 3"));
  assert.throws(() => config.number("server.port"), /Kubernetes sets this/);
  assert.throws(() => config.number("db.poolSize"), /but "db.pool-size" is \(app.yaml, line 2\)/);
  await assert.rejects(load(yaml(`hosts: [a, \${HOST}]`)), /must stand in quotes/);
});

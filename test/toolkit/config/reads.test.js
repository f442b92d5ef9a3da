import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import { ConfigError, objectSource } from "martlet/config";
import * as v from "valibot";
import { z } from "zod";
import { documentSource, env, load, yaml } from "./support.js";

const readOf = async (method, text, key = "a") => (await load(objectSource({ [key]: text })))[method](key);

test("each type is read from the ways people write it", async () => {
  const cases = {
    number: { " 8080 ": 8080, "-1.5": -1.5, "1e3": 1000, "007": 7, Infinity },
    boolean: { TRUE: true, " yes ": true, On: true, 1: true, False: false, no: false, OFF: false, 0: false },
    duration: { "250ms": 250, "1.1 s": 1100, "1h 30m": 5_400_000, PT1M30S: 90_000, P1D: 86_400_000, 0: 0 },
    size: { 512: 512, "64 KiB": 65_536, "10MB": 10_000_000, "1.5Mi": 1_572_864 },
    list: { "a, b ,c": ["a", "b", "c"], "": [], "a\\,b,c,": ["a,b", "c"] },
  };
  for (const [method, texts] of Object.entries(cases)) {
    for (const [text, value] of Object.entries(texts)) assert.deepEqual(await readOf(method, text), value);
  }
  assert.equal(await readOf("duration", "30", "idleMs"), 30);
});

test("what is ambiguous or wrong is refused with its cause", async () => {
  for (const [method, text, message] of [
    ["number", "1,000", /without separators/],
    ["number", "", /must be a number, not ""/],
    ["number", "9007199254740993", /too many digits/],
    ["boolean", "maybe", /true or false/],
    ["duration", "30", /seconds or milliseconds/],
    ["duration", "1,5s", /must be a duration/],
    ["duration", "P1M", /must be a duration/],
    ["duration", "-5", /must be a duration/],
    ["size", "10M", /powers of 1000 or of 1024/],
    ["size", "1.5", /must be a size/],
    ["string", { b: 1 }, /not a section/],
    ["number", [1], /not a list/],
    ["list", { 1: "b" }, /start at 0/],
  ]) {
    await assert.rejects(readOf(method, text), { code: "ERR_CONFIG_VALUE", message });
  }
});

test("an error names the key, the source and the line", async () => {
  const config = await load(env({ DB_POOL: "many" }), yaml("server:\n  host: a\n  port: eighty\n"));
  assert.throws(() => config.at("server").number("port"), {
    message: '"server.port" (app.yaml, line 3) must be a number, not "eighty"',
    key: "server.port",
    origin: { source: "app.yaml", line: 3 },
  });
  assert.throws(() => config.number("db.pool"), /environment variable DB_POOL/);
  assert.throws(() => config.at("x").string("y"), { code: "ERR_CONFIG_MISSING", key: "x.y" });
  assert.throws(() => config.string("db"), ConfigError);
  assert.throws(() => config.string(), { code: "ERR_INVALID_ARGUMENT" });
});

test("a default stands in for a missing key, never for a wrong value", async () => {
  const config = await load(yaml("a: x\nb:\n"));
  assert.equal(config.number("b", 1), 1);
  assert.equal(config.string("c", undefined), undefined);
  assert.deepEqual([config.list("c", []), config.items("c"), config.value("c", 2)], [[], [], 2]);
  assert.throws(() => config.number("a", 1), /must be a number/);
});

test("a string is what was written", async () => {
  const config = await load(yaml("version: 1.10\nzip: 01234\nid: 12345678901234567890\ncountry: NO"));
  assert.deepEqual(
    config.keys().map((key) => config.string(key)),
    ["1.10", "01234", "12345678901234567890", "NO"],
  );
  assert.equal(config.value("id"), "12345678901234567890");
});

test("the first source wins, sections merge, and lists and nulls replace", async () => {
  const config = await load(
    yaml("a: {x: 1}\nl: [1]\ngone: null"),
    yaml("a: {x: 2, y: 2}\nl: [2, 3]\ngone: {z: 1}"),
  );
  assert.deepEqual(config.value(""), { a: { x: 1, y: 2 }, l: [1] });
  config.value("l").push(2);
  assert.deepEqual(config.list("l"), ["1"]);
});

test("a numbered key changes one item of a weaker list", async () => {
  const base = yaml("l: [{n: a, p: 1}, {n: b}]");
  const config = await load(objectSource({ "l[0].p": 2 }), base);
  assert.deepEqual(
    config.items("l").map((item) => [item.key, item.number("p", 0)]),
    [
      ["l.0", 2],
      ["l.1", 0],
    ],
  );
  const gap = await load(objectSource({ "l[5].p": 2 }), base);
  assert.throws(() => gap.items("l"), /next item is 2/);
});

test("a key may have both a value and keys under it", async () => {
  for (const text of ["log=info\nlog.sql=debug", "log.sql=debug\nlog=info"]) {
    const config = await load(documentSource("properties", text));
    assert.deepEqual([config.string("log"), config.string("log.sql")], ["info", "debug"]);
  }
});

test("a variable sets a key in any spelling, whether or not a file has it", async () => {
  const variables = {
    SERVER_PORT: "81",
    DB_POOL_SIZE: "5",
    DB_MAXAGE: "1s",
    HOSTS: "x,y",
    IDS_0: "7",
    IDS_1: "8",
  };
  const config = await load(env(variables), yaml("server.port: 80\ndb: {pool-size: 1}\nhosts: [a, b, c]"));
  assert.deepEqual(config.value(""), {
    server: { port: "81" },
    db: { "pool-size": "5", maxage: "1s" },
    hosts: "x,y",
  });
  assert.equal(config.duration("db.maxAge"), 1000);
  assert.equal(config.at("db").number("pool.size"), 5);
  assert.deepEqual(
    [config.list("hosts"), config.list("ids")],
    [
      ["x", "y"],
      ["7", "8"],
    ],
  );
  assert.deepEqual([config.has("ids"), config.has("id")], [true, false]);
});

test("a weaker variable fills gaps only", async () => {
  const config = await load(yaml("a: 1\nl: [x]\nn: null"), env({ A: "2", B: "3", L_1: "y", N: "4" }));
  assert.deepEqual(
    [config.number("a"), config.number("b"), config.list("l"), config.has("n")],
    [1, 3, ["x"], false],
  );
});

test("a source can be put under a key, and variables can need a prefix", async () => {
  const variables = env({ APP_USER: "ada", USER: "root" }, { prefix: "APP_", under: "db.main" });
  const config = await load(variables, yaml("url: x", { under: "db.main" }));
  assert.deepEqual(
    [config.string("db.main.user"), config.string("db.main.url"), config.has("user")],
    ["ada", "x", false],
  );
});

test("names of Object.prototype are keys like any other", async () => {
  const config = await load(documentSource("json", '{"__proto__": {"a": 1}, "constructor.prototype.b": 2}'));
  assert.deepEqual(Object.keys(config.value("")), ["__proto__", "constructor"]);
  assert.deepEqual([{}.a, {}.b, config.has("toString")], [undefined, undefined, false]);
});

const schemas = {
  Zod: z.object({
    port: z.number().max(9999),
    name: z.string(),
    tls: z.boolean().default(false),
    ids: z.array(z.number()).optional(),
  }),
  Valibot: v.object({
    port: v.pipe(v.number(), v.maxValue(9999)),
    name: v.string(),
    tls: v.optional(v.boolean(), false),
    ids: v.optional(v.array(v.number())),
  }),
};

for (const [library, schema] of Object.entries(schemas)) {
  test(`a ${library} schema gets its types from text, and keys that only the environment has`, async () => {
    const config = await load(env({ DB_PORT: "81", DB_TLS: "1", DB_IDS: "1,2" }), yaml("db: {name: 007}"));
    assert.deepEqual(config.read("db", schema), { port: 81, name: "007", tls: true, ids: [1, 2] });
  });

  test(`a ${library} schema's complaint has the key and the line`, async () => {
    const config = await load(yaml("a:\n  name: x\n  port: '70000'\nb: {port: 1}"));
    assert.throws(() => config.read("a", schema), /"a.port" \(app.yaml, line 3\) does not fit.*9999/);
    assert.throws(() => config.read("b", schema), { code: "ERR_CONFIG_MISSING", key: "b.name" });
    assert.equal(config.read("c", schema, null), null);
  });
}

test("read() takes synchronous Standard Schemas only", async () => {
  const config = await load(yaml("a: 1"));
  assert.equal(config.read("b", z.number().default(3)), 3);
  assert.throws(() => config.read("a", {}), /Standard Schema/);
  assert.throws(
    () =>
      config.read(
        "a",
        v.pipeAsync(
          v.number(),
          v.checkAsync(async () => true),
        ),
      ),
    /asynchronous/,
  );
});

test("a dump has origins, and neither secrets nor unrelated variables", async () => {
  const config = await load(env({ OTHER: "x" }), yaml("port: 80\napiToken: t0p\nurl: pg://ada:t0p@db/x"));
  assert.deepEqual(config.dump().split("\n"), [
    "port = 80 (app.yaml, line 1)",
    'apiToken = "[secret]" (app.yaml, line 2)',
    'url = "pg://ada:[secret]@db/x" (app.yaml, line 3)',
  ]);
  assert.doesNotMatch(inspect(config) + JSON.stringify(config), /t0p/);
  assert.doesNotMatch((await load(yaml("jwk: {k: t0p}\npasswordHash: t0p\nkeys: [t0p]"))).dump(), /t0p/);
  assert.deepEqual([config.at("none").dump(), config.at("none").toJSON()], ["", {}]);
});

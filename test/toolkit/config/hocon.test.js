// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are HOCON's substitutions
import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { fileSource } from "martlet/config";
import { documentSource, env, folderWith, load, parse, watch, yaml } from "./support.js";

const cases = {
  "separators, commas and comments": [
    "a : 1 // x\nb = [1,\n2\n3,], c { d = true } # y",
    { a: 1, b: [1, 2, 3], c: { d: true } },
  ],
  "paths as keys": [
    'a.b = 1\na."c.d" = 2\nx y = 3\n3.14 = 4',
    { a: { b: 1, "c.d": 2 }, "x y": 3, 3: { 14: 4 } },
  ],
  "objects that merge": [
    "a { x = 1 }\na { y = 2 }\nb = {x = 1} {y = 2}",
    { a: { x: 1, y: 2 }, b: { x: 1, y: 2 } },
  ],
  "values that replace objects": [
    "a { x = 1 }\na = null\na { y = 2 }\nb.c = 1\nb = 2",
    { a: { y: 2 }, b: 2 },
  ],
  "joined text": [
    'a = 10  s\nb = /x/y"#"1.0\nc = null x\nd = 1e+3\ne = "null"',
    { a: "10  s", b: "/x/y#1.0", c: "null x", d: 1000, e: "null" },
  ],
  "triple quotes": ['a = """x\\n"y""""', { a: 'x\\n"y"' }],
  "substitutions that keep types": [
    "a = ${b}\nb = 1\nc = ${d}\nd = [1]\ne = ${b}x ${b}",
    { a: 1, b: 1, c: [1], d: [1], e: "1x 1" },
  ],
  "no substitution in quotes": ['a = "${b}"', { a: "${b}" }],
  "a substitution within its own object": ["a { x = 1, y = ${a.x} }", { a: { x: 1, y: 1 } }],
  inheritance: [
    "b { x = 1, y = 1 }\na = ${b} { y = 2, z = ${a.x} }\na.w = 3",
    { b: { x: 1, y: 1 }, a: { x: 1, y: 2, z: 1, w: 3 } },
  ],
  "optional substitutions": [
    "a = 1\na = ${?no}\nb = ${?no}\nc = [${?no}, 1]\nd = x${?no}",
    { a: 1, c: [1], d: "x" },
  ],
  "references to an earlier value": [
    'p = a\np = ${p}":b"\nl = [1]\nl = ${l} [2]\nl += 3\nm += {x = 1}\no {i = 1}\no = ${o.i}',
    { p: "a:b", l: [1, 2, 3], m: [{ x: 1 }], o: 1 },
  ],
};

for (const [name, [text, value]] of Object.entries(cases)) {
  test(`HOCON has ${name}`, async () => assert.deepEqual(await parse("hocon", text), value));
}

test("substitutions see the other sources", async () => {
  const text = 'port = 1\nport = ${?HTTP_PORT}\nhost = a\nurl = ${host}":"${port}\nl += 2';
  const config = await load(
    env({ HTTP_PORT: "2", HOST: "b" }),
    documentSource("hocon", text),
    yaml("l: [1]"),
  );
  assert.deepEqual(config.value(""), { l: [1, 2], port: "2", host: "b", url: "b:2" });
});

test("a document that is no local file can neither include others nor run code", async () => {
  for (const target of ['"other.conf"', 'url("http://127.0.0.1:1/")', 'required(file("x"))']) {
    await assert.rejects(parse("hocon", `include ${target}`), /include is not supported/);
  }
  await assert.rejects(parse("hocon", "a = ${process.exit()}"), /"process.exit\(\)", which is not set/);
  assert.deepEqual(await parse("hocon", "include = 1"), { include: 1 });
});

test("a mistake in HOCON is named with its line", async () => {
  for (const [text, message] of [
    ["a = 1\nurl = http://x", /line 2: expected a comma or a new line; put text .* in double quotes/],
    ["a = 1\nb {\nc = 1", /line 2: .* not closed/],
    ["a = [1,,2]", /expected a value/],
    ["a..b = 1", /both sides of each dot/],
    ["a = 1\n}", /line 2: expected a key/],
    ["{a = 1} b", /behind the closing brace/],
    ["a\nb = 1", /line 1: expected "="/],
    ['a = "x', /quote is not closed/],
    ['a = """x', /quote is not closed/],
    ['a = "C:\\dir"', /unknown escape/],
    ["a = ${b:1}", /expected "}"/],
    ["a = [1] x", /"a" .* different kinds/],
    ["a = ${b}\nb = ${a}", /a -> b -> a/],
    ["x = 1\na = ${a}", /"a" \(app.hocon, line 2\) refers to "a", which is not set/],
  ]) {
    await assert.rejects(parse("hocon", text), message);
  }
});

test("a substitution of a null is a null, and within text the word", async () => {
  const text = "x = null, y = ${x}, z = 1, z = ${?x}, t = a${x}, b { k = null }, c = { k = 1, l = 2 } ${b}";
  assert.deepEqual(await parse("hocon", text), { t: "anull", b: {}, c: { l: 2 } });
});

test("a file includes files beside it, whose substitutions start where they are included", async (t) => {
  const folder = await folderWith(t, {
    "app.conf":
      'a = 0, top = 9\ninclude "base"\nb = 5\ninclude "absent"\ndb { include required(file("in/db.conf")) }\ndb.x = 2',
    "base.conf": "a = 1, b = 1",
    "base.json": '{ "a": 2, "c": 2 }',
    "base.properties": "c=3\nd=3",
    "in/db.conf": 'x = 1, y = ${x}, z = ${top}\nmore { include "more.conf" }',
    "in/more.conf": "m = 1, n = ${m}",
  });
  const live = await watch(t, [fileSource(join(folder, "app.conf"))]);
  const db = { x: 2, y: 2, z: 9, more: { m: 1, n: 1 } };
  assert.deepEqual(live.current.value(""), { a: 1, b: 5, c: 2, d: "3", top: 9, db });
  assert.deepEqual(live.current.origin("db.more.m"), { source: join(folder, "in/more.conf"), line: 1 });
  await Promise.all([live.nextChange("e"), writeFile(join(folder, "absent.conf"), "e = 1")]);
  await Promise.all([live.nextChange("a"), writeFile(join(folder, "base.conf"), "a = 7")]);
});

test("an include that cannot be followed names its line", async (t) => {
  for (const [text, message] of [
    ['include required("no.conf")', /line 1: the required file .*no.conf is not found/],
    ['include "app.conf"', /includes itself/],
    ['include "no"\n'.repeat(101), /line 101: .* more than 100 includes/],
    ['include url("http://config.test/")', /only of a local file/],
    ['include "http://config.test/"', /only of a local file/],
    ['include classpath("a")', /only of a local file/],
    ['include file("a"', /expected "\)"/],
  ]) {
    await assert.rejects(
      load(fileSource(join(await folderWith(t, { "app.conf": text }), "app.conf"))),
      message,
    );
  }
});

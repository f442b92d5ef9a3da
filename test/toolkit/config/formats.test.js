// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are references in configuration
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { ConfigError, objectSource } from "martlet/config";
import { stringify } from "yaml";
import { effort } from "../../support/effort.js";
import { documentSource, load, parse } from "./support.js";

const samples = {
  yaml: "# Grüße\nshop:\n  name: Café 日本 😀\n  open: TRUE  \n  port: 80\n  note: |-\n    a\n    b\n",
  json: '{ // Grüße\n "shop": {"name": "Café 日本 😀", "open": " TRUE", "port": 80, "note": "a\\nb",}}\n',
  properties:
    "# Grüße\nshop.name = Caf\\u00e9 日本 😀  \nshop.open: TRUE \nshop.port 80\nshop.note=a\\n\\\n   b\n",
  env: "# Grüße\nexport SHOP_NAME = Café 日本 😀 # ours\n SHOP_OPEN=TRUE \nSHOP_PORT='80'\nSHOP_NOTE=\"a\nb\"\n",
  hocon: '# Grüße\nshop {\n  name = Café 日本 😀  \n  open = TRUE\n  port: 80, note = """a\nb"""\n}\n',
};
const savings = {
  "UTF-8": (text) => Buffer.from(text),
  "a BOM": (text) => Buffer.from(`\ufeff${text}`),
  CRLF: (text) => Buffer.from(text.replaceAll("\n", "\r\n")),
  CR: (text) => Buffer.from(text.replaceAll("\n", "\r")),
  "UTF-16LE": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  "UTF-16LE without a BOM": (text) => Buffer.from(text, "utf16le"),
  "UTF-16BE without a BOM": (text) => Buffer.from(text, "utf16le").swap16(),
};

for (const [format, text] of Object.entries(samples)) {
  test(`${format} reads the same however it was saved`, async () => {
    for (const [name, save] of Object.entries(savings)) {
      const shop = (await load(documentSource(format, save(text)))).at("shop");
      const read = [shop.string("name"), shop.boolean("open"), shop.number("port"), shop.string("note")];
      assert.deepEqual(read, ["Café 日本 😀", true, 80, "a\nb"], name);
    }
  });

  test(`${format} may be empty`, async () => {
    assert.deepEqual(await parse(format, "\n"), {});
  });

  test(`damaged ${format} gives a tree or a ConfigError`, async () => {
    const noise = fc.string({ unit: fc.constantFrom(..."{}[]\"'\\$:=,#&*!\n .a1-+?<"), maxLength: 6 });
    const damage = fc.asyncProperty(fc.nat(text.length), fc.nat(5), noise, async (at, cut, added) => {
      const damaged = text.slice(0, at) + added + text.slice(at + cut);
      await parse(format, damaged).catch((error) => assert.ok(error instanceof ConfigError, error));
    });
    await fc.assert(damage, { seed: 1, numRuns: effort(150) });
  });
}

test("JSON reads the same as JSON, YAML and HOCON", async () => {
  const name = fc.stringMatching(/^[a-z]{1,4}$/);
  const { object } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.integer(),
      fc.boolean(),
      fc.string().filter((text) => !text.includes("${")),
      tie("object"),
      fc.array(tie("value"), { maxLength: 3 }),
    ),
    object: fc.dictionary(name, tie("value"), { maxKeys: 3, noNullPrototype: true }),
  }));
  const agree = fc.asyncProperty(object, async (data) => {
    for (const format of ["json", "yaml", "hocon"])
      assert.deepEqual(await parse(format, JSON.stringify(data)), data);
    assert.deepEqual(await parse("yaml", stringify(data)), data);
  });
  await fc.assert(agree, { seed: 2, numRuns: effort(60) });
});

test("a legacy encoding is refused with its line, unless it is named", async () => {
  const document = Buffer.from("a: 1\nb: caf\xe9 \x80\n", "latin1");
  await assert.rejects(parse("yaml", document), /app.yaml, line 2: the text is not valid UTF-8.*encoding/);
  const source = { name: "old", load: () => ({ document, format: "yaml", encoding: "windows-1252" }) };
  assert.equal((await load(source)).string("b"), "café €");
});

test("a mistake is named with its line", async () => {
  for (const [format, text, message] of [
    ["yaml", "a: 1\nb:\n\tc: 1", /line 3: not valid YAML: Tabs/],
    ["yaml", "a: 1\nb: 2\na: 3", /line 3: "a" is also set on line 1/],
    ["yaml", "a: 1\n---\nb: 1", /line 2: a second YAML document/],
    ["yaml", "a: !!js/function x", /line 1: .* tag/],
    ["yaml", "a: *nothing", /no anchor/],
    ["yaml", "a:\n\u00a0\u00a0b: 1", /line 2: .*no-break space/],
    ["yaml", "a:\u00a01\nb: 2", /line 1: a no-break space/],
    ["json", "{'a': 1}", /plain double quotes/],
    ["yaml", "a: {{ x }}", /a key must be text/],
    ["yaml", "a:\n  <<: 1", /mappings only/],
    ["yaml", "port=80", /must be a mapping/],
    ["yaml", Buffer.from([0xff, 0xfe, 0, 0, 97, 0, 0, 0]), /UTF-32/],
    ["yaml", "a: 1\nb\0:\0", /line 2: .*zero byte/],
    ["json", '{\n"a": 1\n"b": 2}', /line 3: not valid JSON: comma expected/],
    ["json", '{"a": 1,\n"a": 2}', /line 2: "a" is also set/],
    ["json", '{"": 1}', /no name/],
    ["json", "[]", /must be an object/],
    ["properties", "a=1\ndir=C:\\temp", /line 2: .*Windows path/],
    ["properties", "=1", /no name/],
    ["env", "A=1\nB 2", /line 2: expected NAME=value/],
    ["env", 'A="1\n', /not closed/],
    ["env", 'A="1" 2', /behind the closing quote/],
    ["env", 'A="C:\\temp"', /single quotes/],
  ]) {
    await assert.rejects(parse(format, text), { code: "ERR_CONFIG_SYNTAX", message });
  }
});

test("a syntax error does not quote the value", async () => {
  for (const value of ["!hunter2", "*hunter2", "|hunter2", "[a] hunter2", '"hunter2', "@hunter2"]) {
    await assert.rejects(parse("yaml", `password: ${value}`), (error) => !error.message.includes("hunter2"));
  }
});

test("YAML has aliases and merge keys, and splits a key at dots unless it is quoted", async () => {
  const text = 'base: &b {x: 1, y: 1}\nc:\n  y: 2\n  <<: [*b]\nd.e: 1\nd:\n  "a.com": 2';
  const config = await load(documentSource("yaml", text));
  assert.deepEqual(config.value("c"), { x: 1, y: 2 });
  assert.deepEqual(
    [config.number("d.e"), config.number("d[a.com]"), config.origin("d[a.com]").line],
    [1, 2, 7],
  );
});

test("properties keep escaped white space, and make lists of numbered keys", async () => {
  assert.deepEqual(await parse("properties", "a=x\\  \nb=x\\\\ \nl[1]=q\nl.0=p"), {
    a: "x ",
    b: "x\\",
    l: ["p", "q"],
  });
});

test(".env expands references except in single quotes", async () => {
  const config = await load(documentSource("env", "A=1\nB=${A}#2\nC='${A}'\nD=\"\\t\\d\"\nA=3\nE= # none"));
  assert.deepEqual(
    [..."bcde"].map((key) => config.string(key)),
    ["3#2", "${A}", "\t\\d", ""],
  );
});

test("size, nesting and aliases have limits", async () => {
  const deep = (depth) => `{"a":${"[".repeat(depth)}${"]".repeat(depth)}}`;
  const levels = (line) => Array.from({ length: 30 }, (_, i) => line(i + 1, i)).join("\n");
  for (const [format, text, message] of [
    ["properties", Buffer.alloc(1024 * 1024 + 1, "#"), /1 MiB/],
    ...["yaml", "json", "hocon"].flatMap((format) =>
      [70, 20_000].map((n) => [format, deep(n), /deeper than the limit of 64/]),
    ),
    ["properties", `${"a.".repeat(70)}a=1`, /deeper/],
    ["yaml", "a: &a [*a]", /deeper/],
    ["yaml", `a0: &a0 x\n${levels((i, j) => `a${i}: &a${i} [*a${j}, *a${j}]`)}`, /100000 values/],
    ["hocon", `a0 = x\n${levels((i, j) => `a${i} = [\${a${j}}, \${a${j}}]`)}`, /100000 values/],
    ["hocon", `a = [x]\n${levels(() => "a = ${a} ${a}")}`, /100000 values/],
    ["hocon", `a = x\n${levels(() => "a = ${a}${a}")}`, /1 MiB/],
    ["hocon", "a += 1\n".repeat(1001), /1000 assignments/],
    ["properties", `a0=x\n${levels((i, j) => `a${i}=\${a${j}}\${a${j}}`)}`, /1 MiB/],
    [
      "properties",
      Array.from({ length: 99 }, (_, i) => `a${i}=\${a${i + 1}}`).join("\n"),
      /more than 64 keys/,
    ],
    ["properties", `a=${"${x:".repeat(70)}${"}".repeat(70)}`, /deeper than 64/],
  ]) {
    await assert.rejects(parse(format, text), { code: "ERR_CONFIG_LIMIT", message });
  }
});

test("an object holds plain data only", async () => {
  const cycle = {};
  cycle.self = cycle;
  await assert.rejects(load(objectSource(cycle)), /deeper/);
  await assert.rejects(load(objectSource({ a: { when: new Date() } })), /"when" is not text/);
  await assert.rejects(load(objectSource([])), /plain object/);
  const config = await load(objectSource({ a: undefined, b: null, c: 1n }), objectSource({ a: 1, b: 1 }));
  assert.deepEqual(config.value(""), { a: 1, c: "1" });
});

test("backticks in a .env file keep the text as it is", async () => {
  const text = "A=`x # 'y' \"z\"` # note\nB=`one\nC=\\n$" + "{two}`";
  assert.deepEqual(await parse("env", text), { a: "x # 'y' \"z\"", b: "one\nC=\\n$" + "{two}" });
  await assert.rejects(parse("env", "A=`x"), /not closed/);
});

test("YAML may have many aliases, as long as what they expand to is bounded", async () => {
  const repeated = (text) => `a: &a ${text}\nb: [${Array(120).fill("*a")}]`;
  assert.deepEqual((await parse("yaml", repeated("{ x: 1 }"))).b, Array(120).fill({ x: 1 }));
  await assert.rejects(parse("yaml", repeated("x".repeat(600_000))), { code: "ERR_CONFIG_LIMIT" });
});

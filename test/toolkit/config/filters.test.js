// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are references in configuration
import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import fc from "fast-check";
import { decryption, encryptValue, loadConfig, objectSource, overrides } from "martlet/config";
import * as v from "valibot";
import { effort } from "../../support/effort.js";
import { documentSource, env, load, yaml } from "./support.js";

const KEY = Buffer.alloc(32, 7).toString("base64");
const OTHER_KEY = Buffer.alloc(32, 8);
const filtered = (values, ...filters) => loadConfig({ sources: [objectSource(values)], filters });

test("references are filled in from the merged tree", async () => {
  const variables = env({ HOST: "env", EMPTY: "", PROMPT: "${nothing}" });
  for (const [text, value] of [
    ["${host}:${ port }", "env:80"],
    ["${no:http://x:1}", "http://x:1"],
    ["${no:${also.no:${port}}}", "80"],
    ["<${no:}>", "<>"],
    ["${port:${never.read}}", "80"],
    ["$${host} $5", "${host} $5"],
    ["${NO:-1} ${EMPTY:-2} ${offset:-3}", "1 2 -3"],
    ["${PROMPT}", "${nothing}"],
  ]) {
    assert.equal(
      (await load(variables, objectSource({ text, host: "file", port: 80 }))).string("text"),
      value,
    );
  }
});

test("a reference that is missing, open or circular fails the load", async () => {
  for (const [text, message] of [
    ["x: 1\na: ${b}", /"a" \(app.yaml, line 2\) refers to "b", which is not set/],
    ["a: ${b", /without "}"/],
    ["a: ${b}\nb: ${c:1}\nc: ${a}", /a -> b -> c -> a/],
    ["a: ${b}\nb: {c: 1}", /not a single value/],
  ]) {
    await assert.rejects(load(yaml(text)), { code: "ERR_CONFIG_REFERENCE", message });
  }
});

test("overrides replace the values that match, and references see that", async () => {
  const values = { "a.level": 1, "a.b.level": 1, "prod-1.url": "x", "c.d.e": 1, copy: "${a.level}" };
  const config = await filtered(
    values,
    overrides({ "*.level": 2, "prod-*.url": "${copy}", "c.**": true, "**.e": 0 }),
  );
  assert.deepEqual(config.value(""), {
    a: { level: "2", b: { level: 1 } },
    "prod-1": { url: "2" },
    c: { d: { e: "true" } },
    copy: "2",
  });
  assert.throws(() => overrides({ a: {} }), { code: "ERR_INVALID_ARGUMENT" });
});

test("heavier filters run first, and one can take the place of references", async () => {
  const append = (name, weight) => ({ name, weight, apply: (text) => text + name });
  assert.equal((await filtered({ a: "" }, append("3"), append("1", 9), append("2", 5))).string("a"), "123");
  assert.equal((await filtered({ a: "${b}" }, append("references"))).string("a"), "${b}references");
});

test("a filter that fails is named with the key", async () => {
  await assert.rejects(
    filtered({ a: "x" }, { name: "json", apply: JSON.parse }),
    /"a" .* filter "json": Unexpected/,
  );
  await assert.rejects(
    filtered({ a: "x" }, { name: "lazy", apply() {} }),
    /no string from the filter "lazy"/,
  );
});

test("any text comes back from encryption", async () => {
  const roundTrip = fc.asyncProperty(fc.string({ unit: "grapheme" }), async (text) => {
    const config = await filtered({ a: encryptValue(`\${${text}`, KEY) }, decryption(OTHER_KEY, KEY));
    assert.equal(config.string("a"), `\${${text}`);
  });
  await fc.assert(roundTrip, { seed: 3, numRuns: effort(30) });
  assert.notEqual(encryptValue("a", KEY), encryptValue("a", KEY));
});

test("a stored value of version 1 stays readable", async () => {
  // Made with Python's `cryptography`, from the description of the format.
  const stored = "ENC(v1:AAECAwQFBgcICQoLaEJNA25-tjsTgGJ9ZLEPoR9mtq-hL9FOpw)";
  assert.equal((await filtered({ a: stored }, decryption(KEY))).string("a"), "pässword");
  // Made by the first release's encryptValue.
  const released = "ENC(v1:2EaSNIREcH4uJXUZXcD1IQL0OgXti3JZrEDLx-7l-B3jgNhW9H_ukn4)";
  const key = "q83vEjRWeJCrze8SNFZ4kKvN7xI0VniQq83vEjRWeJA=";
  assert.equal((await filtered({ a: released }, decryption(key))).string("a"), "pässword ✓");
});

test("an encrypted value that cannot be read says why", async () => {
  const good = encryptValue("x", KEY);
  const changed = good.replace(/:./, (start) => (start === ":A" ? ":B" : ":A"));
  await assert.rejects(filtered({ a: good }), /add decryption\(\)/);
  await assert.rejects(filtered({ a: `pg://ada:${good}@db` }, decryption(KEY)), /within other text/);
  await assert.rejects(filtered({ a: good }, decryption(OTHER_KEY)), /another key/);
  await assert.rejects(filtered({ a: changed }, decryption(KEY)), /has been changed/);
  await assert.rejects(filtered({ a: good.slice(0, 20) }, decryption(KEY)), /cut short/);
  await assert.rejects(
    filtered({ a: good.replace("v1", "v2") }, decryption(KEY)),
    /format v2; this release reads v1/,
  );
  for (const key of [undefined, "password", new Uint8Array(16)])
    assert.throws(() => decryption(key), /32 bytes/);
  assert.throws(() => encryptValue(1, KEY), /takes a string/);
});

test("a decrypted value, and whatever refers to it, is in no error or dump", async () => {
  const sealed = encryptValue("hunter2", KEY);
  const sources = [
    env({ E: sealed }),
    objectSource({ a: sealed, b: "x ${a}" }),
    documentSource("hocon", "c = y${a}\nd = ${a}"),
  ];
  const config = await loadConfig({ sources, filters: [decryption(KEY)] });
  const shown = [config.dump(), JSON.stringify(config), inspect({ config }, { depth: 9, showHidden: true })];
  const collect = (error) => shown.push(inspect(error)) > 0;
  for (const key of "abcde") {
    assert.match(config.string(key), /hunter2/);
    for (const method of ["number", "boolean", "duration", "size"])
      assert.throws(() => config[method](key), collect);
    assert.throws(() => config.read(key, v.number()), collect);
    assert.throws(() => config.read(key, v.array(v.number())), collect);
  }
  await assert.rejects(
    filtered({ a: sealed }, decryption(KEY), { name: "json", apply: JSON.parse }),
    collect,
  );
  assert.doesNotMatch(shown.join(), /hunter2/);
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { z } from "zod";
import { documentSource, env, load, yaml } from "./support.js";

test("a null in a list is an error for whoever reads the list, and moves no item", async () => {
  for (const source of [
    yaml("hosts: [a, null, c]"),
    yaml("hosts:\n- a\n-\n- c"),
    documentSource("json", '{ "hosts": ["a", null, "c"] }'),
    // biome-ignore lint/suspicious/noTemplateCurlyInString: HOCON's substitutions
    documentSource("hocon", "x = null, all = [${?unset}, a, ${x}, c], hosts = ${all}"),
  ]) {
    const config = await load(source);
    const refusal = { key: "hosts.1", message: /is an empty item/ };
    for (const read of ["list", "items", "value"]) assert.throws(() => config[read]("hosts"), refusal);
    assert.throws(() => config.read("hosts", z.array(z.string())), refusal);
    assert.equal(config.string("hosts[2]"), "c");
    assert.deepEqual(config.toJSON().hosts, { 0: "a", 2: "c" });
  }
});

test("text that is a JSON array is a list, and other brackets stay text or are refused", async () => {
  const read = async (HOSTS) => (await load(env({ HOSTS }))).list("hosts");
  for (const [text, items] of Object.entries({
    '["a","b"]': ["a", "b"],
    ' [ "a,b", 1.10 ] ': ["a,b", "1.10"],
    "[]": [],
    "[::1]": ["[::1]"],
    "[::1]:80,[::2]": ["[::1]:80", "[::2]"],
    "[a-z],[0-9]": ["[a-z]", "[0-9]"],
  })) {
    assert.deepEqual(await read(text), items);
  }
  for (const text of ["[a, b]", "['a']", '["a","b"']) await assert.rejects(read(text), /or as JSON/);
  await assert.rejects(read('["a",null]'), /empty item/);
  const config = await load(env({ PEERS: '[{"port":1}]' }));
  assert.deepEqual(config.read("peers", z.array(z.object({ port: z.number() }))), [{ port: 1 }]);
});

test("numbered variables leave no gap", async () => {
  const config = await load(env({ HOSTS_0: "a", HOSTS_2: "c" }));
  assert.throws(() => config.list("hosts"), /"hosts.2".* next item is 1/);
  const replaced = await load(env({ HOSTS: "x" }), documentSource("properties", "hosts.0=a\nhosts.1=b"));
  assert.deepEqual(replaced.list("hosts"), ["x"]);
});

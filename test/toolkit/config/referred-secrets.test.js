import assert from "node:assert/strict";
import { test } from "node:test";
import { documentSource, env, load, yaml } from "./support.js";

const ref = (key) => `\${${key}}`;

for (const [name, sources] of Object.entries({
  "a key": [yaml(`password: hunter/2\ndsn: "host=db pw=${ref("password")}"`)],
  "a key, by way of another": [yaml(`password: hunter/2\na: ${ref("password")}\ndsn: ${ref("a")}`)],
  "a variable": [env({ DB_PASSWORD: "hunter/2" }), yaml(`dsn: postgres://app:${ref("DB_PASSWORD")}@db`)],
  "a HOCON substitution": [documentSource("hocon", `password = "hunter/2"\ndsn = "pw="${ref("password")}`)],
})) {
  test(`a value that takes a password from ${name} stays out of dumps and errors`, async () => {
    const config = await load(...sources);
    assert.match(config.string("dsn"), /hunter\/2/);
    assert.doesNotMatch(config.dump() + JSON.stringify(config), /hunter/);
    assert.throws(() => config.number("dsn"), /must be a number, not this secret value/);
  });
}

test("a value that refers to no secret is shown", async () => {
  const config = await load(yaml(`host: db\ndsn: "host=${ref("host")}"`));
  assert.match(config.dump(), /dsn = "host=db"/);
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { createServer } from "martlet";
import { option, readOptions } from "martlet/spi";

const rules = {
  size: option.integer(5, 1),
  level: option.integer(undefined, 0, 9),
  on: option.boolean(true),
  name: option.string("x"),
  mode: option.oneOf("a", "b"),
  inner: option.group({
    hook: option.custom(undefined, "a function", (value) => typeof value === "function"),
  }),
};
const read = (given) => readOptions("demo", given, rules);

test("what is left out or undefined gets its default", () => {
  const defaults = { size: 5, level: undefined, on: true, name: "x", mode: "a", inner: { hook: undefined } };
  assert.deepEqual([read(undefined), read({ size: undefined, inner: {} })], [defaults, defaults]);
});

test("what is given is kept, also false, 0, and Infinity where there is no maximum", () => {
  const given = {
    size: Number.POSITIVE_INFINITY,
    level: 0,
    on: false,
    name: "y",
    mode: "b",
    inner: { hook: read },
  };
  assert.deepEqual(read(given), given);
});

for (const [given, message] of [
  [{ sise: 1 }, '"demo.sise" is unknown. Known options: size, level, on, name, mode, inner'],
  [{ constructor: 1 }, '"demo.constructor" is unknown. Known options: size, level, on, name, mode, inner'],
  [{ size: 0 }, '"demo.size" must be an integer of at least 1, not 0'],
  [{ size: "5" }, `"demo.size" must be an integer of at least 1, not '5'; convert the string with Number()`],
  [{ size: 1.5 }, '"demo.size" must be an integer of at least 1, not 1.5'],
  [{ level: Number.POSITIVE_INFINITY }, '"demo.level" must be an integer from 0 to 9, not Infinity'],
  [{ on: null }, '"demo.on" must be true or false, not null'],
  [{ name: "" }, `"demo.name" must be a string that is not empty, not ''`],
  [{ mode: "c" }, `"demo.mode" must be one of "a", "b", not 'c'`],
  [{ inner: { hook: { password: "secret" } } }, '"demo.inner.hook" must be a function, not this object'],
  [{ inner: [] }, '"demo.inner" must be an object, not this array'],
  [8080, '"demo" must be an object, not 8080'],
]) {
  test(`a mistake is named: ${message}`, () => {
    assert.throws(() => read(given), { code: "ERR_INVALID_OPTION", message: `Option ${message}` });
  });
}

test("createServer names a bad limit, timeout or HTTP/1.1 option", () => {
  assert.throws(() => createServer({ limits: { maxHeaderCount: 0 } }), /"limits\.maxHeaderCount"/);
  assert.throws(() => createServer({ timeouts: { idle: 5 } }), /"timeouts\.idle" is unknown.*idleMs/);
  assert.throws(() => createServer({ http1: { sendContinue: true } }), /"http1\.sendContinue"/);
  assert.throws(() => createServer(8080), /"options" must be an object/);
});

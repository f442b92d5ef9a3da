import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { HttpError, Router } from "martlet";
import { BaseTransport, Exchange, HeaderView } from "martlet/spi";

const declaredIn = {
  "transport/base-transport": BaseTransport,
  "http/exchange": Exchange,
  "http/fields/header-view": HeaderView,
  "http/http-error": HttpError,
  "routing/router": Router,
};

for (const [file, Class] of Object.entries(declaredIn)) {
  test(`a subclass of ${Class.name} can override no member that the types hide`, () => {
    const types = readFileSync(new URL(`../dist/${file}.d.ts`, import.meta.url), "utf8");
    const isDeclared = (name) => new RegExp(`^ +(?:\\w+ )*${name}[(<]`, "m").test(types);
    assert.deepEqual(
      Object.getOwnPropertyNames(Class.prototype).filter(
        (name) => name !== "constructor" && !isDeclared(name),
      ),
      [],
    );
  });
}

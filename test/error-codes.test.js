import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";

const read = (path) => readFileSync(new URL(`../${path}`, import.meta.url), "utf8");
const capturesOf = (text, pattern) => [...text.matchAll(pattern)].map(([, capture]) => capture);

test("docs/errors.md lists each error code of the source once, and no other", () => {
  const source = readdirSync(new URL("../src", import.meta.url), { recursive: true })
    .filter((file) => file.endsWith(".ts"))
    .map((file) => read(`src/${file}`))
    .join("\n");
  // Only unknownName builds a code from parts. Any other such code would escape this test.
  assert.deepEqual(capturesOf(source, /`(ERR_\w*)\$\{/g), ["ERR_UNKNOWN_"]);
  const codes = new Set([
    ...capturesOf(source, /"(ERR_\w+)"/g),
    ...capturesOf(source, /unknownName\("(\w+)"/g).map((kind) => `ERR_UNKNOWN_${kind.toUpperCase()}`),
  ]);
  assert.deepEqual(capturesOf(read("docs/errors.md"), /`(ERR_\w+)`/g).sort(), [...codes].sort());
});

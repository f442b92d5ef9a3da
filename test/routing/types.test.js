import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

test("parameters are typed from the path, input from its schema, context values from their key, and errors from their class", () => {
  const compiler = pathOf("../../node_modules/typescript/bin/tsc");
  const flags = [
    "--ignoreConfig",
    "--singleThreaded",
    "--noEmit",
    "--strict",
    "--skipLibCheck",
    "--module",
    "nodenext",
    "--types",
    "node",
  ];
  const files = ["typed-routes.ts", "../features/content/typed-input.ts"].map(pathOf);
  const run = spawnSync(process.execPath, [compiler, ...flags, ...files], {
    cwd: pathOf("."),
  });
  assert.deepEqual([String(run.stdout), run.status], ["", 0]);
});

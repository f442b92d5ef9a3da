import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

test("parameters are typed from the path, context values from their key, and errors from their class", () => {
  const compiler = pathOf("../../node_modules/typescript/bin/tsc");
  const flags = ["--ignoreConfig", "--noEmit", "--strict", "--module", "nodenext", "--types", "node"];
  const run = spawnSync(process.execPath, [compiler, ...flags, pathOf("typed-routes.ts")], {
    cwd: pathOf("."),
  });
  assert.deepEqual([String(run.stdout), run.status], ["", 0]);
});

import assert from "node:assert/strict";
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { directorySource, loadConfig } from "martlet/config";
import { folderWith, load } from "./support.js";

test("by default the application file of every format is read, YAML first", async (t) => {
  const folder = await folderWith(t, {
    "application.yaml": "one: yaml",
    "application.conf": "one = conf, two = conf",
    "application.json": '{ "two": "json", "three": "json" }',
    "application.properties": "three=properties\nfour=properties",
  });
  const before = process.cwd();
  process.chdir(folder);
  const config = await loadConfig().finally(() => process.chdir(before));
  assert.deepEqual(config.value(""), { one: "yaml", two: "conf", three: "json", four: "properties" });
});

test("a directory is read from one generation, whenever Kubernetes swaps and deletes it", async (t) => {
  const folder = await folderWith(t, { beside: "kept" });
  const names = ["a", "b", "c"];
  let generation = 0;
  const swap = () => {
    const next = `..${++generation}`;
    mkdirSync(join(folder, next));
    for (const name of names) writeFileSync(join(folder, next, name), String(generation));
    symlinkSync(next, join(folder, "..data_tmp"));
    renameSync(join(folder, "..data_tmp"), join(folder, "..data"));
    rmSync(join(folder, `..${generation - 1}`), { recursive: true, force: true });
  };
  swap();
  for (const name of names) symlinkSync(join("..data", name), join(folder, name));
  // Each round swaps a little later in its load.
  for (let turns = 0; turns < 2000; turns += 1 + (turns >> 2)) {
    const loading = load(directorySource(folder));
    for (let i = 0; i < turns; i++) await nextTurn();
    swap();
    const { a, ...others } = (await loading).value("");
    assert.deepEqual(others, { b: a, beside: "kept", c: a });
  }
});

// The last step of the build, on a copy of its own.
import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { root } from "../../scripts/entry-points.js";
import { output, scratchFolder } from "../support/processes.js";

const HOOKS = `
import { writeSync } from "node:fs";
export function load(url, context, next) {
  if (url.startsWith("file:")) writeSync(1, url.split("/dist/").at(-1) + "\\n");
  return next(url, context);
}`;

const START = `
import { register } from "node:module";
register("./hooks.js", import.meta.url);
const { createServer } = await import("./dist/index.js");
await (await createServer().start()).stop();`;

const CLASSES = `
import { HttpError, MartletError, Router } from "martlet";
import { invalidOption } from "martlet/spi";
import { Router as Inner } from "#internal/routing/router.js";
console.log(invalidOption("a", "b") instanceof MartletError, Inner === Router, new HttpError(404).name);`;

test("the built package starts a server from two files, and has each class once", async (t) => {
  const cwd = await scratchFolder(t);
  const dist = join(cwd, "dist");
  await output(join(root, "node_modules/.bin/tsc"), ["--noCheck", "--outDir", dist], { cwd: root });
  await output(process.execPath, ["scripts/bundle.js", dist], { cwd: root });
  const files = {
    "package.json": '{ "type": "module" }',
    "hooks.js": HOOKS,
    "start.js": START,
    "classes.js": CLASSES,
  };
  for (const [name, text] of Object.entries(files)) await writeFile(join(cwd, name), text);

  assert.equal(await output(process.execPath, ["start.js"], { cwd }), "index.js\ncore.js\n");
  assert.equal(await output(process.execPath, ["classes.js"], { cwd }), "true true HttpError\n");
});

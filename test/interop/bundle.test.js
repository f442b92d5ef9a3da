// What the build makes of src/.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { HttpError, MartletError, Router } from "martlet";
import { invalidOption } from "martlet/spi";
import { Router as InternalRouter } from "#internal/routing/router.js";
import { entryPoints, publicFiles, root } from "../../scripts/entry-points.js";
import { output, scratchFolder } from "../support/processes.js";

const HOOKS = `
import { writeSync } from "node:fs";
export function load(url, context, next) {
  if (url.startsWith("file:")) writeSync(1, url.split("/dist/").at(-1) + "\\n");
  return next(url, context);
}`;

const START = `
import { register } from "node:module";
register("./hooks.mjs", import.meta.url);
const { createServer } = await import("${pathToFileURL(join(root, "dist/index.js"))}");
await (await createServer().start()).stop();`;

test("a server starts from two files, without a dependency", async (t) => {
  const cwd = await scratchFolder(t);
  await writeFile(join(cwd, "hooks.mjs"), HOOKS);
  await writeFile(join(cwd, "start.mjs"), START);
  assert.equal(await output(process.execPath, ["start.mjs"], { cwd }), "index.js\nchunks/core.js\n");
});

test("the subpaths and the internal modules share each class", () => {
  assert.ok(invalidOption("a", "b") instanceof MartletError);
  assert.equal(InternalRouter, Router);
  assert.equal(new HttpError(404).name, "HttpError");
});

test("every module of src/ has its file in dist/", () => {
  const built = new Set(readdirSync(join(root, "dist"), { recursive: true }));
  const modules = readdirSync(join(root, "src"), { recursive: true }).filter((file) =>
    /(?<!\.d)\.ts$/.test(file),
  );
  assert.ok(modules.length > publicFiles.length);
  assert.deepEqual(
    modules.filter((file) => !built.has(file.replace(/ts$/, "js"))),
    [],
  );
});

// Where two modules of a chunk declare one name, the bundler adds "$1" to one of them.
test("a public class keeps its name, which errors and stack traces show", async () => {
  for (const { specifier } of entryPoints) {
    for (const value of Object.values(await import(specifier))) {
      if (/^[A-Z]/.test(value?.name)) assert.doesNotMatch(value.name, /\$/, specifier);
    }
  }
});

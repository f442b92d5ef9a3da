import assert from "node:assert/strict";
import { readdir, readFile, stat, symlink } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { checkPackage, createPackageFromTarballData } from "@arethetypeswrong/core";
import { publint } from "publint";
import { formatMessage } from "publint/utils";
import { manifest, root } from "../../../scripts/entry-points.js";
import { output } from "../../support/processes.js";
import { copyOfProject, install, linesOf, useInstall } from "./install.js";

const MAX_INSTALL_BYTES = 8 * 1024 ** 2;
const MAX_INSTALLED_PACKAGES = 20;

async function bytesIn(folder) {
  const paths = await readdir(folder, { recursive: true });
  const entries = await Promise.all(paths.map((path) => stat(join(folder, path))));
  return entries.reduce((total, entry) => total + (entry.isFile() ? entry.size : 0), 0);
}

test("the tarball of npm pack", async (t) => {
  const folder = await copyOfProject(t);
  await symlink(join(root, "node_modules"), join(folder, "node_modules"));
  const tarball = join(folder, linesOf(await output("npm", ["pack", "--silent"], { cwd: folder })).at(-1));
  const bytes = new Uint8Array(await readFile(tarball));
  const cwd = await install(t, tarball);
  await useInstall(t, cwd);

  await t.test("the install is small", async (t) => {
    const { packages } = JSON.parse(await readFile(join(cwd, "node_modules/.package-lock.json"), "utf8"));
    const count = Object.keys(packages).length;
    const total = await bytesIn(join(cwd, "node_modules"));
    const own = await bytesIn(join(cwd, "node_modules/martlet"));
    const mib = (size) => `${(size / 1024 ** 2).toFixed(2)} MiB`;
    t.diagnostic(`${count} packages, ${mib(total)}; Martlet is ${mib(own)}, packed ${mib(bytes.length)}`);
    assert.ok(total <= MAX_INSTALL_BYTES, `${mib(total)} is more than ${mib(MAX_INSTALL_BYTES)}`);
    assert.ok(count <= MAX_INSTALLED_PACKAGES, `${count} packages are more than ${MAX_INSTALLED_PACKAGES}`);
  });

  await t.test("publint has no warning", async () => {
    const { messages, pkg } = await publint({ pack: { tarball: bytes.buffer }, level: "warning" });
    assert.deepEqual(
      messages.map((message) => formatMessage(message, pkg)),
      [],
    );
  });

  await t.test("are-the-types-wrong finds no problem for import and for bundlers", async () => {
    const { entrypoints, problems } = await checkPackage(createPackageFromTarballData(bytes));
    assert.deepEqual(Object.keys(entrypoints), Object.keys(manifest.exports));
    // The package is ESM with subpath exports, which `require` and Node 10's resolution need not find.
    const isOutOfScope = ({ kind, resolutionKind }) =>
      kind === "CJSResolvesToESM" || resolutionKind === "node10";
    assert.deepEqual(
      problems.filter((problem) => !isOutOfScope(problem)),
      [],
    );
  });
});

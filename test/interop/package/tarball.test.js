import assert from "node:assert/strict";
import { readdir, readFile, stat, symlink } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { checkPackage, createPackageFromTarballData } from "@arethetypeswrong/core";
import { publint } from "publint";
import { formatMessage } from "publint/utils";
import { manifest, root } from "../../../scripts/entry-points.js";
import { output } from "../../support/processes.js";
import { projectFiles } from "../../support/project.js";
import { copyOfProject, install, linesOf, useInstall } from "./install.js";

const MAX_INSTALL_BYTES = 8 * 1024 ** 2;
const MAX_INSTALLED_PACKAGES = 20;

async function bytesIn(folder) {
  const paths = await readdir(folder, { recursive: true });
  const entries = await Promise.all(paths.map((path) => stat(join(folder, path))));
  return entries.reduce((total, entry) => total + (entry.isFile() ? entry.size : 0), 0);
}

/** The packages of each `npm install` in the docs and in the errors of `requirePeer`. */
async function printedInstalls() {
  const commands = new Set();
  for (const file of projectFiles().filter((each) => /^(src\/.*\.ts|docs\/.*\.md|README\.md)$/.test(each))) {
    const text = await readFile(join(root, file), "utf8");
    for (const [, names] of text.matchAll(/npm install(?: -D)?((?: [@a-z][\w@/.-]*)+) *(?:`|&&|$)/gm)) {
      commands.add(names.trim());
    }
    for (const [, name, range] of text.matchAll(/requirePeer<.*>\("(.+?)", ".+?"(?:, "(.+?)")?\)/g)) {
      commands.add(range === undefined ? name : `${name}@${range}`);
    }
  }
  assert.ok(commands.has("prom-client@15"));
  // Martlet itself is what the folder has from the tarball.
  return [...commands].map((names) => names.split(" ")).filter((names) => !names.includes(manifest.name));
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

  await t.test("it holds no source map, and none of the re-exports that only tests import", async () => {
    const files = await readdir(join(cwd, "node_modules/martlet/dist"), { recursive: true });
    assert.ok(files.includes("routing/router.d.ts"));
    assert.deepEqual(
      files.filter((file) => file === "routing/router.js" || /\.(map|tsbuildinfo)$/.test(file)),
      [],
    );
  });

  await t.test(
    "npm resolves it beside the newest major of each peer, and each install that we print",
    async () => {
      const newest = Object.entries(manifest.peerDependencies).map(
        ([name, range]) => `${name}@${range.split("||").at(-1).trim()}`,
      );
      const flags = [
        "--dry-run",
        "--package-lock-only",
        "--ignore-scripts",
        "--no-audit",
        "--prefer-offline",
      ];
      for (const packages of [newest, ...(await printedInstalls())]) {
        await output("npm", ["install", ...flags, ...packages], { cwd });
      }
    },
  );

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

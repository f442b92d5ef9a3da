// The package as users get it: in an empty folder outside the checkout, without its optional peers.
import assert from "node:assert/strict";
import { cp, readdir, readFile, stat, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { checkPackage, createPackageFromTarballData } from "@arethetypeswrong/core";
import { publint } from "publint";
import { formatMessage } from "publint/utils";
import { entryPoints, manifest, root } from "../../scripts/entry-points.js";
import { freePort, launch, output, scratchFolder, untilListening } from "../support/processes.js";
import { projectFiles, samplesOf, tsc } from "../support/project.js";

const MAX_INSTALL_BYTES = 8 * 1024 ** 2;
const MAX_INSTALLED_PACKAGES = 20;

const peers = Object.keys(manifest.peerDependencies);
const readmeServer = samplesOf("README.md").find(({ code }) => code.includes("createServer(")).code;

const IMPORT_ALL = `
for (const specifier of ${JSON.stringify(entryPoints.map(({ specifier }) => specifier))}) {
  await import(specifier).catch((error) => console.log(specifier + ": " + error.message));
}`;

const TYPED = `
import { Router } from "martlet";
${entryPoints.map(({ specifier }, i) => `export * as part${i} from "${specifier}";`).join("\n")}
// @ts-expect-error
new Router().get("/{a}", (req) => req.params.b);`;

const linesOf = (text) => text.split("\n").filter(Boolean);
const node = (code, cwd) => output(process.execPath, ["--input-type=module", "--eval", code], { cwd });

/** The files as they are now. A build here cannot rewrite what other tests are running. */
async function copyOfProject(t) {
  const folder = await scratchFolder(t);
  for (const file of projectFiles()) await cp(join(root, file), join(folder, file));
  return folder;
}

async function install(t, source) {
  const cwd = await scratchFolder(t);
  await writeFile(join(cwd, "package.json"), '{ "type": "module" }');
  await output("npm", ["install", "--prefer-offline", "--no-audit", source], { cwd });
  return cwd;
}

async function runReadmeServer(t, cwd, file) {
  const port = await freePort();
  const path = join(cwd, `${port}.js`);
  await writeFile(path, (await readFile(join(cwd, file), "utf8")).replace("8080", port));
  const child = await launch(t, process.execPath, [path]);
  await untilListening(child, port);
  assert.equal(await (await fetch(`http://127.0.0.1:${port}/hello/ada`)).text(), "Hello ada");
  child.kill("SIGTERM");
  assert.equal(await child.exited, 0);
}

async function useInstall(t, cwd) {
  await t.test("each subpath imports, or says which optional peer to install", async () => {
    const namesPeer = (line) => peers.some((peer) => line.includes(`npm install ${peer}`));
    assert.deepEqual(
      linesOf(await node(IMPORT_ALL, cwd)).filter((line) => !namesPeer(line)),
      [],
    );
  });

  await t.test("a function that needs an optional peer says how to install it", async () => {
    const call = '(await import("martlet/observe")).metrics()';
    await assert.rejects(node(call, cwd), /metrics\(\) needs .* npm install prom-client/);
  });

  await t.test("the README's server runs as JavaScript", async (t) => {
    await writeFile(join(cwd, "server.js"), readmeServer);
    await runReadmeServer(t, cwd, "server.js");
  });

  await t.test(
    "each subpath and the README's server compile as strict TypeScript, and it runs",
    async (t) => {
      await writeFile(join(cwd, "server.ts"), readmeServer);
      await writeFile(join(cwd, "typed.ts"), TYPED);
      const errors = await tsc(cwd, ["server.ts", "typed.ts"], {
        outDir: "built",
        exactOptionalPropertyTypes: true,
        noUncheckedIndexedAccess: true,
        skipLibCheck: false,
      });
      const namesPeer = (line) => peers.some((peer) => line.includes(`Cannot find module '${peer}'`));
      assert.deepEqual(
        errors.filter((line) => !namesPeer(line)),
        [],
      );
      await runReadmeServer(t, cwd, "built/server.js");
    },
  );
}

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

test("a git URL, which builds itself", async (t) => {
  const cwd = await copyOfProject(t);
  const git = (...args) =>
    output("git", ["-c", "user.name=test", "-c", "user.email=test@example.com", ...args], { cwd });
  await git("init");
  await git("add", ".");
  await git("commit", "-m", "copy");
  await useInstall(t, await install(t, `git+${pathToFileURL(cwd)}`));
});

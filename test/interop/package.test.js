// The package as users get it, outside the checkout.
import assert from "node:assert/strict";
import { cp, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { output, scratchFolder } from "../support/processes.js";

const root = fileURLToPath(new URL("../../", import.meta.url));
const manifest = JSON.parse(await readFile(join(root, "package.json"), "utf8"));
const specifiers = Object.keys(manifest.exports)
  .filter((path) => !path.endsWith(".json"))
  .map((path) => `martlet${path.slice(1)}`);

// Valid as JavaScript and as strict TypeScript.
const PROGRAM = `
import { createServer, Router } from "martlet";
${specifiers.map((specifier, i) => `export * as part${i} from "${specifier}";`).join("\n")}
const router = new Router().get("/hello/{name}", (req, res) => res.send(req.params.name.toUpperCase()));
const server = await createServer({ router }).start();
console.log(await (await fetch(server.url + "/hello/ada")).text());
await server.stop();
`;

/** The tracked files as they are now, in a repository of their own. */
async function copyOfProject(t) {
  const folder = await scratchFolder(t);
  for (const file of (await output("git", ["ls-files"], { cwd: root })).trim().split("\n")) {
    await cp(join(root, file), join(folder, file));
  }
  const git = (...args) =>
    output("git", ["-c", "user.name=test", "-c", "user.email=test@example.com", ...args], { cwd: folder });
  await git("init");
  await git("add", ".");
  await git("commit", "-m", "copy");
  return folder;
}

async function installAndRun(t, source) {
  const cwd = await scratchFolder(t);
  await writeFile(join(cwd, "package.json"), '{ "type": "module" }');
  await writeFile(join(cwd, "main.js"), PROGRAM);
  await output("npm", ["install", "--prefer-offline", source], { cwd });
  assert.equal(await output(process.execPath, ["main.js"], { cwd }), "ADA\n");
  return cwd;
}

test("the tarball of npm pack installs, runs, and type-checks in strict TypeScript", async (t) => {
  const folder = await scratchFolder(t);
  await cp(join(root, "dist"), join(folder, "dist"), { recursive: true });
  // Without the scripts, since a build would rewrite files that other tests are running.
  await writeFile(join(folder, "package.json"), JSON.stringify({ ...manifest, scripts: {} }));
  const tarball = (await output("npm", ["pack", "--silent"], { cwd: folder })).trim();
  const cwd = await installAndRun(t, join(folder, tarball));
  await writeFile(
    join(cwd, "typed.ts"),
    `${PROGRAM}\n// @ts-expect-error\nrouter.get("/{a}", (req) => req.params.b);`,
  );
  const flags = "--noEmit --strict --module nodenext --target es2022 --types node --typeRoots".split(" ");
  const compiler = join(root, "node_modules/.bin/tsc");
  assert.equal(
    await output(compiler, [...flags, join(root, "node_modules/@types"), "typed.ts"], { cwd }),
    "",
  );
});

test("a git URL installs, builds itself and runs", async (t) => {
  await installAndRun(t, `git+${pathToFileURL(await copyOfProject(t))}`);
});

// The package as users get it: in an empty folder outside the checkout, without its optional peers.
import assert from "node:assert/strict";
import { cp, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { entryPoints, manifest, root } from "../../../scripts/entry-points.js";
import { freePort, launch, output, scratchFolder, untilListening } from "../../support/processes.js";
import { projectFiles, samplesOf, tsc } from "../../support/project.js";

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

export const linesOf = (text) => text.split("\n").filter(Boolean);
const node = (code, cwd) => output(process.execPath, ["--input-type=module", "--eval", code], { cwd });

/** The files as they are now. A build here cannot rewrite what other tests are running. */
export async function copyOfProject(t) {
  const folder = await scratchFolder(t);
  for (const file of projectFiles()) await cp(join(root, file), join(folder, file));
  return folder;
}

export async function install(t, source) {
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

export async function useInstall(t, cwd) {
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
      assert.deepEqual(errors, []);
      await runReadmeServer(t, cwd, "built/server.js");
    },
  );
}

// An application that esbuild makes into one file, run where there is no node_modules.
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { build } from "esbuild";
import { entryPoints, manifest, root } from "../../../scripts/entry-points.js";
import { output, scratchFolder } from "../../support/processes.js";

/** esbuild leaves the `require` of Node's own modules in CommonJS packages, and an ES module has to supply it. */
const REQUIRE =
  'import { createRequire as makeRequire } from "node:module"; const require = makeRequire(import.meta.url);';

const namesOf = (specifier) =>
  `import * as all from "${specifier}"; console.log(Object.keys(all).sort().join());`;

const APPLICATION = `
import { writeFileSync } from "node:fs";
import { buildSchema } from "graphql";
import { createServer, Router } from "martlet";
import { fileSource, loadConfig } from "martlet/config";
import { mongodb, postgres } from "martlet/db";
import { graphql } from "martlet/graphql";
import { metrics, tracing } from "martlet/observe";
import { Registry } from "prom-client";

async function main() {
  writeFileSync("a.json", '{ "a": "json" }');
  writeFileSync("b.yaml", "b: yaml");
  const config = await loadConfig({ sources: [fileSource("a.json"), fileSource("b.yaml")] });
  const observed = metrics();
  const schema = buildSchema("type Query { a: String }");
  const router = new Router().any("/graphql", graphql({ schema, rootValue: { a: "answer" } }));
  const server = await createServer({ router, features: [observed, tracing()] }).start();
  const { data } = await (await fetch(server.url + "/graphql?query={a}")).json();
  await server.stop();
  postgres({ url: "postgres://127.0.0.1/unused" });
  mongodb({ url: "mongodb://127.0.0.1/unused" });
  console.log(config.string("a"), config.string("b"), data.a, observed.registry instanceof Registry);
}
main();`;

const WITHOUT_PEER = `
import { metrics } from "martlet/observe";
try { metrics(); } catch (error) { console.log(error.code); }`;

async function runBundled(t, contents, format, external = []) {
  const cwd = await scratchFolder(t);
  const outfile = join(cwd, format === "esm" ? "bundle.mjs" : "bundle.cjs");
  await build({
    stdin: { contents, resolveDir: root },
    bundle: true,
    platform: "node",
    format,
    banner: { js: format === "esm" ? REQUIRE : "" },
    external,
    outfile,
    logLevel: "error",
  });
  return (await output(process.execPath, [outfile], { cwd, env: { ...process.env, NODE_PATH: "" } })).trim();
}

for (const format of ["esm", "cjs"]) {
  for (const { specifier } of entryPoints) {
    test(`${specifier} loads from a bundle (${format})`, async (t) => {
      const names = await runBundled(t, namesOf(specifier), format, Object.keys(manifest.peerDependencies));
      assert.equal(
        names,
        Object.keys(await import(specifier))
          .sort()
          .join(),
      );
    });
  }

  test(`the peers in a bundle are found, and are the application's own copies (${format})`, async (t) => {
    assert.equal(await runBundled(t, APPLICATION, format), "json yaml answer true");
  });

  test(`a peer that is not in the bundle is reported as missing (${format})`, async (t) => {
    assert.equal(await runBundled(t, WITHOUT_PEER, format, ["prom-client"]), "ERR_MISSING_DEPENDENCY");
  });
}

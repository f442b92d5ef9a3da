// package.json lists what the code imports, and nothing else.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import { test } from "node:test";
import { manifest, root } from "../../../scripts/entry-points.js";
import { projectFiles } from "../../support/project.js";

const IMPORT =
  /(?:\bfrom |\bimport\(?|\brequire(?:Peer(?:<.*?>)?)?\()\s*"((?:@[\w-]+\/)?\w[\w.:-]*)[^"\n]*"\s*[;,)]/g;
const COMMENT_LINE = /^\s*(\/\/|\/?\*).*$/gm;

/** Development dependencies that are run as programs, or that another package loads. */
const NOT_IMPORTED = [
  "@biomejs/biome",
  "@bufbuild/buf",
  "@bufbuild/protoc-gen-es",
  "@nestjs/platform-express",
  "bufferutil",
  "c8",
];

function packagesImportedBy(pattern) {
  const names = projectFiles()
    .filter((file) => pattern.test(file))
    .flatMap((file) => [...readFileSync(join(root, file), "utf8").replace(COMMENT_LINE, "").matchAll(IMPORT)])
    .map(([, name]) => name);
  return new Set(names.filter((name) => !isBuiltin(name) && !name.startsWith("node:")));
}

test("the dependencies and peers are exactly the packages that src/ imports", () => {
  const declared = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies });
  assert.deepEqual(declared.sort(), [...packagesImportedBy(/^src\/.*\.ts$/)].sort());
});

test("every peer is optional", () => {
  const required = (name) => !manifest.peerDependenciesMeta[name]?.optional;
  assert.deepEqual(Object.keys(manifest.peerDependencies).filter(required), []);
});

test("something uses every development dependency", () => {
  const used = new Set([...packagesImportedBy(/\.([cm]?[jt]s|md)$/), ...NOT_IMPORTED, "node"]);
  const unused = (name) => !used.has(name.replace("@types/", ""));
  assert.deepEqual(Object.keys(manifest.devDependencies).filter(unused), []);
});

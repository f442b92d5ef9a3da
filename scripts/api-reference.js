// Writes the API reference to reference/, from the doc comments of the built declarations.
// TypeDoc needs the compiler interface of TypeScript 6, so npm runs the two apart from our own dependencies.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { entryPoints, root } from "./entry-points.js";

const TOOLS = ["typedoc@0.28.20", "typescript@6.0"];

const cwd = mkdtempSync(join(tmpdir(), "martlet-reference-"));
const write = (file, value) => writeFileSync(join(cwd, file), JSON.stringify(value));

// A file for each subpath gives its page the name that users import.
const files = entryPoints.map(({ specifier, types }, i) => {
  const path = JSON.stringify(types.replace(/\.d\.ts$/, ".js"));
  writeFileSync(join(cwd, `${i}.mts`), `/** @module ${specifier} */\nexport * from ${path};\n`);
  return `${i}.mts`;
});
const typeRoots = [join(root, "node_modules/@types")];
write("tsconfig.json", {
  compilerOptions: { module: "nodenext", strict: true, skipLibCheck: true, types: ["node"], typeRoots },
  files,
});
write("typedoc.json", {
  name: "Martlet",
  entryPoints: files,
  out: join(root, "reference"),
  readme: "none",
  disableSources: true,
  excludeExternals: true,
  validation: { notExported: false },
});

const packages = TOOLS.map((tool) => `--package=${tool}`);
const { status } = spawnSync("npm", ["exec", "--yes", ...packages, "--", "typedoc"], {
  cwd,
  stdio: "inherit",
});
rmSync(cwd, { recursive: true });
process.exitCode = status ?? 1;

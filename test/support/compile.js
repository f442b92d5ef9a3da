import { spawnSync } from "node:child_process";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";

const tsc = fileURLToPath(new URL("../../node_modules/typescript/bin/tsc", import.meta.url));
const FLAGS =
  "--ignoreConfig --singleThreaded --strict --skipLibCheck --target es2022 --module nodenext --types node".split(
    " ",
  );

/** Checks and compiles a TypeScript file as a user would, into `dist/` beside it, and imports the result. */
export function importCompiled(url) {
  const source = fileURLToPath(url);
  const [root, out] = [new URL("./", url), new URL("dist/", url)];
  const folders = ["--rootDir", fileURLToPath(root), "--outDir", fileURLToPath(out)];
  const { status, stdout } = spawnSync(process.execPath, [tsc, ...FLAGS, ...folders, source], {
    encoding: "utf8",
  });
  if (status !== 0) throw new Error(`${basename(source)} does not compile:\n${stdout}`);
  return import(new URL(`${basename(source, ".ts")}.js`, out));
}

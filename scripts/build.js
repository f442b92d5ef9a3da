// Builds dist/: tsc checks the types and writes the declarations, while bundle.js makes the code.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { bundle } from "./bundle.js";
import { compilerPath, root } from "./entry-points.js";

const dist = join(root, "dist");

/** An unchanged file is left alone, since a test or a server may be reading it. */
function write(fileName, text) {
  const path = join(dist, fileName);
  if (existsSync(path) && readFileSync(path, "utf8") === text) return;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

/** Removes what an earlier build made of a source that is gone. */
function removeAllBut(fileNames) {
  const kept = new Set([...fileNames, ".npmignore", ".tsbuildinfo"]);
  for (const file of readdirSync(dist, { recursive: true })) {
    const isKept = kept.has(file.replaceAll(sep, "/").replace(/\.d\.ts$/, ".js"));
    if (!isKept && statSync(join(dist, file)).isFile()) rmSync(join(dist, file));
  }
}

const compiler = spawn(process.execPath, [compilerPath], { cwd: root, stdio: "inherit" });
const [types, code] = await Promise.allSettled([once(compiler, "exit"), bundle()]);
if (code.status === "rejected") throw code.reason;

const files = code.value;
for (const { fileName, text } of files) write(fileName, text);
removeAllBut(files.map(({ fileName }) => fileName));
const packed = files.filter(({ isPacked }) => isPacked).map(({ fileName }) => `!/${fileName}\n`);
write(".npmignore", `.tsbuildinfo\n*.map\n*.js\n${packed.join("")}`);
process.exitCode = types.value?.[0] ?? 1;

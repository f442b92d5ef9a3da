// The project's own files, for tests of its package and its documentation.
import { execFileSync } from "node:child_process";
import { lstatSync, readFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { root } from "../../scripts/entry-points.js";
import { output } from "./processes.js";

/** The files that git tracks or would add, relative to the root. */
export function projectFiles() {
  const args = ["ls-files", "-z", "--cached", "--others", "--exclude-standard"];
  return execFileSync("git", args, { cwd: root, encoding: "utf8" })
    .split("\0")
    .filter((file) => lstatSync(join(root, file), { throwIfNoEntry: false })?.isFile());
}

/** The fenced blocks of a Markdown page. `line` is that of the opening fence. */
export function samplesOf(page) {
  const text = readFileSync(join(root, page), "utf8").replaceAll("\r\n", "\n");
  return [...text.matchAll(/^( *)(`{3,})(\w*).*\n([\s\S]*?)^ *\2$/gm)].map((match) => {
    const [, indent, , language, code] = match;
    const line = text.slice(0, match.index).split("\n").length;
    return { page, line, language, code: code.replace(new RegExp(`^${indent}`, "gm"), "") };
  });
}

/** Compiles `files` of the folder `cwd` strictly, and gives the errors. */
export async function tsc(cwd, files, options) {
  const compilerOptions = {
    strict: true,
    module: "nodenext",
    target: "es2022",
    types: ["node"],
    typeRoots: [join(root, "node_modules/@types")],
    ...options,
  };
  await writeFile(join(cwd, "tsconfig.json"), JSON.stringify({ compilerOptions, files }));
  const compiler = join(root, "node_modules/typescript/bin/tsc");
  return output(process.execPath, [compiler, "--pretty", "false"], { cwd }).then(
    () => [],
    (error) => (error.stdout || error.message).trim().split(/\n(?=\S)/),
  );
}

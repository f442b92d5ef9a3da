// Optional programs that the benchmark uses where they are installed.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

/** What the program prints for `--version`, or undefined if it is not installed. */
export function versionOf(command) {
  const { error, stdout } = spawnSync(command, ["--version"], { encoding: "utf8" });
  return error ? undefined : stdout.trim().split("\n")[0];
}

const installed = fileURLToPath(new URL("../../node_modules/.bin/bun", import.meta.url));
const command = process.env.BUN || (versionOf(installed) ? installed : "bun");
export const bun = { command, version: versionOf(command) };

if (process.env.BUN && !bun.version) throw new Error(`BUN is set to "${command}", which does not run`);

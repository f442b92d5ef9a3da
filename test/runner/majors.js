import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

export const supportedMajors = ["20", "22", "24", "26"];
export const currentMajor = process.versions.node.split(".")[0];

/** The path of a Node binary. Another major than the current one is installed from conda-forge, once. */
export function nodeOf(major) {
  if (major === currentMajor) return process.execPath;
  if (!/^\d+$/.test(major)) throw new Error(`--node takes a major version such as 22, not "${major}"`);
  const prefix = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "martlet", `node-${major}`);
  const node = join(prefix, "bin/node");
  if (existsSync(node)) return node;
  const source = ["--override-channels", "--channel", "conda-forge", `nodejs=${major}`];
  const { error } = spawnSync("micromamba", ["create", "--yes", "--quiet", "--prefix", prefix, ...source], {
    stdio: ["ignore", "inherit", "inherit"],
  });
  if (existsSync(node)) return node;
  throw new Error(`micromamba is missing, or could not install Node ${major} in ${prefix}`, { cause: error });
}

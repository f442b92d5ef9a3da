import { execSync } from "node:child_process";
import { tmpdir } from "node:os";

const SUPPORTED = ["20", "22", "24"];

export const currentMajor = process.versions.node.split(".")[0];
export const otherMajors = SUPPORTED.filter((major) => major !== currentMajor);

/** The path of a Node binary. Other majors come from npm's `node` package, and stay in npm's cache. */
export function nodeOf(major) {
  if (major === currentMajor) return process.execPath;
  if (!/^\d+$/.test(major)) throw new Error(`--node takes a major version such as 22, not "${major}"`);
  return execSync(`npm exec --yes --package=node@${major} -- node --print process.execPath`, {
    cwd: tmpdir(),
    encoding: "utf8",
    stdio: ["ignore", "pipe", "inherit"],
    timeout: 300_000,
  }).trim();
}

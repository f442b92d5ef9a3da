import { execFile } from "node:child_process";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { versionOf } from "../harness/programs.js";
import { BROWSER_HEADERS, LOOPBACK } from "./http1-request.js";

export const hasH2load = versionOf("h2load") !== undefined;

export const originOf = ({ port, options }) => `${options.tls ? "https" : "http"}://${LOOPBACK}:${port}`;

/** Calls `use` with a function that runs h2load for `request` with further flags. Any failure throws. */
export async function withH2load(target, request, use) {
  const folder = await mkdtemp(join(tmpdir(), "martlet-h2load-"));
  const headers = Object.entries({ ...BROWSER_HEADERS, ...request.headers });
  const flags = ["-t1", ...headers.flatMap(([name, value]) => ["-H", `${name}: ${value}`])];
  try {
    if (request.body !== undefined) {
      await writeFile(join(folder, "body"), request.body);
      flags.push("-d", join(folder, "body"));
    }
    return await use((more) => run([...flags, ...more, originOf(target) + request.path]));
  } finally {
    await rm(folder, { recursive: true });
  }
}

async function run(flags) {
  const { stdout } = await promisify(execFile)("h2load", flags);
  const counts = /(\d+) succeeded, (\d+) failed, (\d+) errored, (\d+) timeout/.exec(stdout)?.slice(1);
  const [succeeded, ...failures] = counts?.map(Number) ?? [];
  if (!succeeded || failures.some((count) => count > 0)) throw new Error(`h2load saw errors:\n${stdout}`);
  return { succeeded, contentBytes: Number(/\((\d+)\) data/.exec(stdout)[1]) };
}

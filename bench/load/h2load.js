import { execFile } from "node:child_process";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { versionOf } from "../harness/programs.js";
import { BROWSER_HEADERS } from "./http1-request.js";
import { originOf, ownLoad } from "./own.js";

const hasH2load = versionOf("h2load") !== undefined;

/**
 * A `load` for HTTP/2, from h2load where it is installed. `use(run, seconds)` runs that with further flags,
 * and gives `{ requests, seconds }`. Any failure throws.
 */
export function http2Load(request, { connections, streams, operationsPerRequest = 1 }, use) {
  const { method, path, body, expect } = request;
  const headers = { ...BROWSER_HEADERS, ...request.headers };
  const options = {
    method,
    headers,
    body,
    expectBody: expect.body,
    connections,
    depth: streams,
    http2: "always",
  };
  return async (target) => {
    if (!hasH2load || target.ownLoad)
      return ownLoad(target, originOf(target) + path, options, operationsPerRequest);
    const { requests, seconds } = await withH2load(target, { path, headers, body }, (run) =>
      use((flags) => run([`-c${connections}`, `-m${streams}`, ...flags]), target.seconds),
    );
    return { generator: "h2load", operations: requests * operationsPerRequest, seconds };
  };
}

async function withH2load(target, request, use) {
  const folder = await mkdtemp(join(tmpdir(), "martlet-h2load-"));
  const headers = Object.entries(request.headers);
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

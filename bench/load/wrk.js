import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { originOf } from "./own.js";

const SCRIPT = fileURLToPath(new URL("wrk.lua", import.meta.url));

/** Has wrk send the batches in rotation. Any socket error, timeout or error status fails the run. */
export async function runWrk(target, { batches, connections }) {
  const flags = ["-t1", `-c${connections}`, `-d${target.seconds}s`, "-s", SCRIPT];
  const { stdout } = await promisify(execFile)("wrk", [...flags, originOf(target), "--", ...batches]);
  const { requests, micros, p99Micros, errors } = JSON.parse(stdout.slice(stdout.indexOf("{")));
  if (Object.values(errors).some((count) => count > 0)) {
    throw new Error(`wrk saw errors: ${JSON.stringify(errors)}`);
  }
  // With pipelining, wrk can report a high percentile as 0.
  const p99Ms = p99Micros > 0 ? p99Micros / 1000 : undefined;
  return { generator: "wrk", operations: requests, seconds: micros / 1e6, p99Ms };
}

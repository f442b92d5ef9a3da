import { Worker } from "node:worker_threads";

/** A case takes about a millisecond. This leaves room for a busy machine. */
const HANG_MS = 30_000;
const MAX_GROWTH_BYTES = 8 * 1024 * 1024;

/** The thread of the last campaign that passed. A new one takes as long to warm up as a short campaign to run. */
let spare;

function takeWorker() {
  const resourceLimits = { maxOldGenerationSizeMb: 128 };
  const worker = spare ?? new Worker(new URL("worker.js", import.meta.url), { resourceLimits });
  spare = undefined;
  return worker;
}

function resultOf(worker, progress) {
  let watchdog;
  return new Promise((resolve, reject) => {
    let last;
    watchdog = setInterval(() => {
      if (last === Atomics.load(progress, 0)) reject(new Error(`A case ran for more than ${HANG_MS} ms`));
      last = Atomics.load(progress, 0);
    }, HANG_MS);
    worker.on("message", resolve).on("error", reject);
    worker.on("exit", () => reject(new Error("A case waits for something that will never happen")));
  }).finally(() => clearInterval(watchdog));
}

/**
 * Runs a target on the seeds from `seed` on, and counts the outcomes. Rejects at a failed check, an uncaught
 * exception, an unhandled rejection, a hang or growing memory. Where one case is to blame, the error has its `seed`.
 */
export async function fuzz(name, { seed, cases = Infinity, durationMs = Infinity }) {
  const progress = new Uint32Array(new SharedArrayBuffer(4)).fill(seed);
  const worker = takeWorker();
  try {
    worker.postMessage({ name, seed, cases, durationMs, progress });
    const result = await resultOf(worker, progress);
    if (result.growthBytes >= MAX_GROWTH_BYTES) {
      throw Object.assign(new Error(`Memory grew by ${result.growthBytes} bytes`), { code: "ERR_GROWTH" });
    }
    for (const event of ["message", "error", "exit"]) worker.removeAllListeners(event);
    worker.unref();
    spare = worker;
    return result;
  } catch (cause) {
    await worker.terminate();
    const last = Atomics.load(progress, 0);
    const isGrowth = cause.code === "ERR_GROWTH" || cause.code === "ERR_WORKER_OUT_OF_MEMORY";
    const range = isGrowth ? `--seed ${seed} --cases ${(last - seed + 1) >>> 0}` : `--seed ${last} --cases 1`;
    const error = new Error(`${name} failed. Repeat with: npm run fuzz -- ${name} ${range}`, { cause });
    throw Object.assign(error, { seed: isGrowth ? undefined : last });
  }
}

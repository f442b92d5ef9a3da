import { Worker } from "node:worker_threads";

/** A case takes about a millisecond. This leaves room for a busy machine. */
const HANG_MS = 30_000;
const MAX_GROWTH_BYTES = 8 * 1024 * 1024;

function resultOf(worker, progress) {
  return new Promise((resolve, reject) => {
    let last;
    const watchdog = setInterval(() => {
      if (last === Atomics.load(progress, 0)) reject(new Error(`A case ran for more than ${HANG_MS} ms`));
      last = Atomics.load(progress, 0);
    }, HANG_MS);
    worker.on("message", resolve).on("error", reject);
    worker.on("exit", () => {
      clearInterval(watchdog);
      reject(new Error("A case waits for something that will never happen"));
    });
  });
}

/**
 * Runs a target on the seeds from `seed` on, and counts the outcomes. Rejects at a failed check, an uncaught
 * exception, an unhandled rejection, a hang or growing memory. Where one case is to blame, the error has its `seed`.
 */
export async function fuzz(name, { seed, cases = Infinity, durationMs = Infinity }) {
  const progress = new Uint32Array(new SharedArrayBuffer(4)).fill(seed);
  const worker = new Worker(new URL("worker.js", import.meta.url), {
    workerData: { name, seed, cases, durationMs, progress },
    resourceLimits: { maxOldGenerationSizeMb: 128 },
  });
  try {
    const result = await resultOf(worker, progress);
    if (result.growthBytes < MAX_GROWTH_BYTES) return result;
    throw Object.assign(new Error(`Memory grew by ${result.growthBytes} bytes`), { code: "ERR_GROWTH" });
  } catch (cause) {
    const last = Atomics.load(progress, 0);
    const isGrowth = cause.code === "ERR_GROWTH" || cause.code === "ERR_WORKER_OUT_OF_MEMORY";
    const range = isGrowth ? `--seed ${seed} --cases ${(last - seed + 1) >>> 0}` : `--seed ${last} --cases 1`;
    const error = new Error(`${name} failed. Repeat with: npm run fuzz -- ${name} ${range}`, { cause });
    throw Object.assign(error, { seed: isGrowth ? undefined : last });
  } finally {
    await worker.terminate();
  }
}

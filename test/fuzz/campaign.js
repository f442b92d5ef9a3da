import { Worker } from "node:worker_threads";

/** A case takes about a millisecond. This leaves room for a busy machine. */
const HANG_MS = 30_000;

/**
 * Runs a target on the seeds from `seed` on, and counts the outcomes. Rejects, with the `seed` of the case,
 * at a failed check, an uncaught exception, an unhandled rejection, a hang or growing memory.
 */
export async function fuzz(name, { seed, cases = Infinity, durationMs = Infinity }) {
  const progress = new Uint32Array(new SharedArrayBuffer(4)).fill(seed);
  const worker = new Worker(new URL("worker.js", import.meta.url), {
    workerData: { name, seed, cases, durationMs, progress },
    resourceLimits: { maxOldGenerationSizeMb: 128 },
  });
  let watchdog;
  try {
    return await new Promise((resolve, reject) => {
      let last;
      watchdog = setInterval(() => {
        if (last === Atomics.load(progress, 0)) reject(new Error(`A case ran for more than ${HANG_MS} ms`));
        last = Atomics.load(progress, 0);
      }, HANG_MS);
      worker.on("message", resolve).on("error", reject);
      worker.on("exit", () => reject(new Error("A case waits for something that will never happen")));
    });
  } catch (cause) {
    const failed = Atomics.load(progress, 0);
    const message = `${name} failed. Repeat with: npm run fuzz -- ${name} --seed ${failed} --cases 1`;
    throw Object.assign(new Error(message, { cause }), { seed: failed });
  } finally {
    clearInterval(watchdog);
    await worker.terminate();
  }
}

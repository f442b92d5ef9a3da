// Runs the cases of one target at a time. It is a thread of its own, so that one which never returns can be stopped.
import { setImmediate as nextTurn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { parentPort } from "node:worker_threads";
import { runCase } from "./cases.js";

/** By then the code is compiled and the pools are filled. */
const WARM_UP_CASES = 200;

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

async function retainedBytes() {
  // The memory of buffers is given back after the collection that finds them dead.
  for (let round = 0; round < 3; round++) {
    await nextTurn();
    // With any argument, newer versions of V8 collect only the young generation.
    collectGarbage();
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

parentPort.on("message", async ({ name, seed, cases, durationMs, progress }) => {
  // The thread is to end if a case waits with nothing left to wake it.
  parentPort.unref();
  const tally = { valid: 0, accepted: 0, refused: 0 };
  const deadline = performance.now() + durationMs;
  let baseline;
  for (let index = 0; index < cases && performance.now() < deadline; index++) {
    if (index === WARM_UP_CASES) baseline = await retainedBytes();
    Atomics.store(progress, 0, seed + index);
    tally[await runCase(name, (seed + index) >>> 0)]++;
  }
  const growthBytes = baseline === undefined ? 0 : (await retainedBytes()) - baseline;
  parentPort.ref();
  parentPort.postMessage({ ...tally, growthBytes });
});

import { setImmediate as nextTurn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

/** The bytes that live objects take, on the heap and in buffers beside it. */
export async function liveBytes() {
  // Buffers are freed in the background, and the next collection waits for that.
  for (let pass = 0; pass < 2; pass++) {
    await nextTurn();
    collectGarbage();
  }
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

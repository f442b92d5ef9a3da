import { setImmediate as nextTurn } from "node:timers/promises";
import { getHeapCodeStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

setFlagsFromString("--expose-gc");
const gc = runInNewContext("gc");

/** Frees all that nothing points at. */
export async function collectGarbage() {
  // Buffers are freed in the background, and the next collection waits for that.
  for (let pass = 0; pass < 2; pass++) {
    await nextTurn();
    gc();
  }
}

/** The bytes that live objects take, on the heap and in buffers beside it, without compiled code. */
export async function liveBytes() {
  await collectGarbage();
  // V8 compiles and discards code when it likes, by the megabyte.
  const code = getHeapCodeStatistics();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external - code.code_and_metadata_size - code.bytecode_and_metadata_size;
}

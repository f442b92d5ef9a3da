import { isAsyncFunction } from "node:util/types";
import { Bench } from "tinybench";

// Reading the clock takes longer than many of these operations, so each sample times a batch.
const BATCH = 200;

/** Results are stored here so that the compiler cannot drop the work that made them. */
export let sink;

/** Runs a file of bench/micro, whose default export maps names to functions. */
export async function runMicro({ name, url }) {
  const bench = new Bench({ time: 250, warmupTime: 100, throws: true });
  const operations = (await import(url)).default;
  for (const [title, operation] of Object.entries(operations)) {
    const batch = () => {
      for (let count = 0; count < BATCH; count++) sink = operation();
    };
    bench.add(title, isAsyncFunction(operation) ? operation : batch);
  }
  const tasks = (await bench.run()).map(({ name, result: { latency } }) => ({
    name,
    nanos: (latency.mean * 1e6) / (isAsyncFunction(operations[name]) ? 1 : BATCH),
    margin: latency.rme / 100,
  }));
  return { id: `micro/${name}`, tasks };
}

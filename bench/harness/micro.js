import { Bench } from "tinybench";

// Reading the clock takes longer than many of these operations, so each sample times a batch.
const BATCH = 200;

/** Results are stored here so that the compiler cannot drop the work that made them. */
export let sink;

/** Runs a file of bench/micro, whose default export maps names to synchronous functions. */
export async function runMicro({ name, url }) {
  const bench = new Bench({ time: 250, warmupTime: 100, throws: true });
  for (const [title, operation] of Object.entries((await import(url)).default)) {
    bench.add(title, () => {
      for (let count = 0; count < BATCH; count++) sink = operation();
    });
  }
  const tasks = (await bench.run()).map(({ name, result: { latency } }) => ({
    name,
    nanos: (latency.mean * 1e6) / BATCH,
    margin: latency.rme / 100,
  }));
  return { id: `micro/${name}`, tasks };
}

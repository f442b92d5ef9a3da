import { measureCpu } from "./measure-cpu.js";
import { measureMemory } from "./measure-memory.js";
import { judge, summarize } from "./ratios.js";

/** Runs one workload on its servers and returns its entry of results.json. */
export async function compare(workload, settings) {
  const { id, description, unit, baseline, targets } = workload;
  const kind = workload.hold ? "memory" : "cpu";
  const options = await workload.setup?.();
  try {
    const measure = kind === "memory" ? measureMemory : measureCpu;
    const servers = summarize(kind, await measure(workload, options, settings), baseline);
    return { id, description, kind, unit, baseline, servers, targets: judge(kind, servers, targets) };
  } finally {
    await workload.teardown?.();
  }
}

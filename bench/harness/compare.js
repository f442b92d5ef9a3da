import { measureCpu } from "./measure-cpu.js";
import { measureMemory } from "./measure-memory.js";
import { measureStartup } from "./measure-startup.js";
import { judge, summarize } from "./ratios.js";

const MEASURES = { cpu: measureCpu, memory: measureMemory, startup: measureStartup };

/** Runs one workload on its servers and returns its entry of results.json. */
export async function compare(workload, settings) {
  const { id, description, unit, baseline, targets } = workload;
  const kind = workload.hold ? "memory" : workload.starts ? "startup" : "cpu";
  const options = await workload.setup?.();
  try {
    const servers = summarize(kind, await MEASURES[kind](workload, options, settings), baseline);
    return { id, description, kind, unit, baseline, servers, targets: judge(kind, servers, targets) };
  } finally {
    await workload.teardown?.();
  }
}

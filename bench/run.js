// Runs the benchmarks. See README.md in this folder, or `node bench/run.js --help`.
import { mkdirSync, writeFileSync } from "node:fs";
import { cpus, release, type } from "node:os";
import { join } from "node:path";
import { timeInMemory } from "martlet/bench";
import { compare } from "./harness/compare.js";
import { pinToLoadCore } from "./harness/cores.js";
import { selectMicro, selectWorkloads } from "./harness/discovery.js";
import { bun } from "./harness/programs.js";
import { readSettings } from "./harness/settings.js";
import { drawChart } from "./report/chart.js";
import { summarize } from "./report/summary.js";
import { formatComparison, formatMicro } from "./report/tables.js";

const settings = readSettings();
const micro = selectMicro(settings);
const workloads = await selectWorkloads(settings);

if (settings.list) {
  for (const { name } of micro) console.log(`micro/${name}`);
  for (const { id, servers } of workloads) console.log(`${id}: ${Object.keys(servers).join(", ")}`);
  process.exit(0);
}
if (micro.length + workloads.length === 0) {
  console.error("Nothing matches these flags. --list shows the suites, workloads and servers.");
  process.exit(2);
}

const machine = {
  cpu: `${cpus().length} × ${cpus()[0]?.model}`,
  system: `${type()} ${release()}`,
  node: process.versions.node,
  bun: bun.version,
  pinned: pinToLoadCore(),
};
const { rounds, seconds, warmup } = settings;
console.log(`Node ${machine.node}, Bun ${machine.bun ?? "not found"}, ${machine.cpu}`);
console.log(`${rounds} × ${seconds} s after ${warmup} s of warm-up, ${machine.pinned ? "" : "not "}pinned`);
if (settings.isQuick)
  console.log("The quick run: a selection, against the baselines alone. --full runs everything.");
mkdirSync(settings.out, { recursive: true });

const results = {
  date: new Date(),
  machine,
  rounds,
  seconds,
  warmup,
  micro: [],
  comparisons: [],
  failures: [],
};
for (const file of micro) await record(`micro/${file.name}`, results.micro, runMicro(file), formatMicro);
for (const workload of workloads) {
  await record(workload.id, results.comparisons, compare(workload, settings), formatComparison);
}

writeFileSync(join(settings.out, "results.json"), `${JSON.stringify(results, null, 2)}\n`);
if (results.comparisons.length > 0) {
  writeFileSync(join(settings.out, "chart.svg"), drawChart(results));
  writeFileSync(join(settings.out, "summary.md"), summarize(results));
}
console.log(`\nResults are in ${settings.out}`);
process.exit(results.failures.length === 0 ? 0 : 1);

async function runMicro({ name, url }) {
  const tasks = await timeInMemory((await import(url)).default, { seconds: 0.25, warmupSeconds: 0.1 });
  return { id: `micro/${name}`, tasks };
}

/** One failed workload does not cost the others their results. */
async function record(id, list, running, format) {
  try {
    const result = await running;
    list.push(result);
    console.log(`\n${format(result)}`);
  } catch (error) {
    results.failures.push({ id, message: error.message });
    console.error(`\n${id} FAILED: ${error.message}`);
  }
}

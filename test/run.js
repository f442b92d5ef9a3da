// Runs the test files, several at a time. CONTRIBUTING.md describes the arguments.
import { readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, sep } from "node:path";
import { parseArgs } from "node:util";
import { clearCoverage, reportCoverage, withCoverage } from "./runner/coverage.js";
import { currentMajor, supportedMajors } from "./runner/majors.js";
import { nameOf, plan, TESTS } from "./runner/plan.js";
import { runFile } from "./runner/run-file.js";

const { values: flags, positionals: filters } = parseArgs({
  allowPositionals: true,
  options: {
    interop: { type: "boolean", default: false },
    engine: { type: "boolean", default: false },
    quick: { type: "boolean", default: false },
    coverage: { type: "boolean", default: false },
    verbose: { type: "boolean", default: false },
    node: { type: "string", default: currentMajor },
    // More than the cores, since a file spends part of its time waiting for timers.
    jobs: { type: "string", default: String(availableParallelism() + 3) },
    deadline: { type: "string", default: "300" },
  },
});

function positive(name) {
  if (!/^[1-9]\d*$/.test(flags[name])) throw new Error(`--${name} takes a whole number above 0`);
  return Number(flags[name]);
}

function selectFiles() {
  return readdirSync(TESTS, { recursive: true })
    .map((file) => file.replaceAll(sep, "/"))
    .filter((file) => file.endsWith(".test.js") && file.startsWith("interop/") === flags.interop)
    .filter((file) => !(flags.engine && /^(features|toolkit)\//.test(file)))
    .filter((file) => filters.length === 0 || filters.some((filter) => file.includes(filter)))
    .sort();
}

async function runOne(run) {
  const options = { ...(flags.coverage ? withCoverage(run) : run), deadlineMs };
  const paths = run.files.map((file) => join(TESTS, file));
  const result = { name: nameOf(run), ...(await runFile(paths, options)) };
  const { name, problem, output, passed, seconds } = result;
  if (problem || flags.verbose) console.log(output);
  console.log(problem ? `✖ ${name} ${problem}` : `✔ ${name}: ${passed} in ${seconds.toFixed(1)} s`);
  return result;
}

async function runAll(runs) {
  const queue = runs.values();
  const results = [];
  async function work() {
    for (const run of queue) results.push(await runOne(run));
  }
  await Promise.all(Array.from({ length: jobs }, work));
  return results;
}

function summarize(results) {
  const total = (key) => results.reduce((sum, result) => sum + result[key], 0);
  console.log("\nSlowest:");
  for (const { name, seconds } of results.toSorted((a, b) => b.seconds - a.seconds).slice(0, 5)) {
    console.log(`  ${seconds.toFixed(1)} s  ${name}`);
  }
  console.log(`  ${process.uptime().toFixed(1)} s  in all\n`);
  for (const reason of new Set(results.flatMap(({ skipReasons }) => skipReasons))) {
    console.log(`Skipped: ${reason}`);
  }
  for (const { name, problem } of results) if (problem) console.log(`✖ ${name} ${problem}`);
  if (flags.quick && total("failed") > 0) {
    console.log('If a file fails only beside others, start it with "// Needs its own process, because …".');
  }
  console.log(`${total("passed")} passed, ${total("failed")} failed, ${total("skipped")} skipped`);
}

const [jobs, deadlineMs] = [positive("jobs"), positive("deadline") * 1000];
const files = selectFiles();
if (files.length === 0) throw new Error(`No test file matches ${filters.join(" or ")}`);
const majors = flags.node === "all" ? supportedMajors : flags.node.split(",");
if (flags.coverage) clearCoverage();
const results = await runAll(majors.flatMap((major) => plan(files, major, flags)));
const isReported = !flags.coverage || reportCoverage();
summarize(results);
process.exitCode = isReported && results.every(({ problem }) => !problem) ? 0 : 1;

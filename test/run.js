// Runs the test files, several at a time. CONTRIBUTING.md describes the arguments.
import { readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { delimiter, dirname, join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { currentMajor, nodeOf, otherMajors } from "./runner/majors.js";
import { runFile } from "./runner/run-file.js";

const ROOT = fileURLToPath(new URL(".", import.meta.url));

const { values: flags, positionals: filters } = parseArgs({
  allowPositionals: true,
  options: {
    interop: { type: "boolean", default: false },
    engine: { type: "boolean", default: false },
    verbose: { type: "boolean", default: false },
    node: { type: "string", default: currentMajor },
    // One more than the cores, since a file spends part of its time waiting for timers.
    jobs: { type: "string", default: String(availableParallelism() + 1) },
    deadline: { type: "string", default: "300" },
  },
});

function positive(name) {
  if (!/^[1-9]\d*$/.test(flags[name])) throw new Error(`--${name} takes a whole number above 0`);
  return Number(flags[name]);
}

function selectFiles() {
  return readdirSync(ROOT, { recursive: true })
    .map((file) => file.replaceAll(sep, "/"))
    .filter((file) => file.endsWith(".test.js") && file.startsWith("interop/") === flags.interop)
    .filter((file) => !(flags.engine && /^(features|toolkit)\//.test(file)))
    .filter((file) => filters.length === 0 || filters.some((filter) => file.includes(filter)))
    .sort();
}

/** Whether a file, or one that it imports, picks its transport by `TEST_TRANSPORT`. */
function picksTransport(path, seen = new Set()) {
  if (seen.has(path)) return false;
  seen.add(path);
  const source = readFileSync(path, "utf8");
  const imports = [...source.matchAll(/^(?:import|}) .*"(\.[^"]+\.js)";$/gm)]
    .map(([, relative]) => join(dirname(path), relative))
    .filter((each) => each.startsWith(ROOT));
  return source.includes("TEST_TRANSPORT") || imports.some((each) => picksTransport(each, seen));
}

function plan(files, major) {
  const node = nodeOf(major);
  const PATH = [dirname(node), process.env.PATH].join(delimiter);
  return files.flatMap((file) => {
    const path = join(ROOT, file);
    const transports = !flags.interop && picksTransport(path) ? ["handle", "socket"] : ["handle"];
    return transports.map((transport) => ({
      name: `${file} (Node ${major}, ${transport})`,
      path,
      node,
      env: { ...process.env, PATH, TEST_TRANSPORT: transport },
    }));
  });
}

async function runAll(runs, jobs, deadlineMs) {
  const queue = runs.values();
  const results = [];
  async function work() {
    for (const { name, path, node, env } of queue) {
      const result = { name, ...(await runFile(path, { node, env, deadlineMs })) };
      const { problem, output, passed, seconds } = result;
      if (problem || flags.verbose) console.log(output);
      console.log(problem ? `✖ ${name} ${problem}` : `✔ ${name}: ${passed} in ${seconds.toFixed(1)} s`);
      results.push(result);
    }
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
  for (const { name, problem } of results) if (problem) console.log(`✖ ${name} ${problem}`);
  console.log(`${total("passed")} passed, ${total("failed")} failed, ${total("skipped")} skipped`);
}

const [jobs, deadlineMs] = [positive("jobs"), positive("deadline") * 1000];
const files = selectFiles();
if (files.length === 0) throw new Error(`No test file matches ${filters.join(" or ")}`);
const majors = flags.node === "others" ? otherMajors : flags.node.split(",");
const runs = majors.flatMap((major) => plan(files, major));
const results = await runAll(runs, jobs, deadlineMs);
summarize(results);
process.exitCode = results.some(({ problem }) => problem) ? 1 : 0;

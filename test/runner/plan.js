// Which processes run the test files. What a file needs is read from its source, so nobody keeps a list.
import { readFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { nodeOf } from "./majors.js";

export const TESTS = fileURLToPath(new URL("..", import.meta.url));
const MAX_FILES_PER_PROCESS = 50;

/** Signs that a file changes or measures its whole process, or has hooks that would apply to other files. */
const NEEDS_OWN_PROCESS =
  /^(before|after)(Each)?\(|^process\.chdir|process\.(on|once|listeners|listenerCount)\(|globalThis|^\/\/ Needs its own process/m;
/** A fake clock would take over the timers that clients of other files, such as `fetch`, keep running. */
const FAKES_CLOCK = /mock\.timers/;
/** With a global tracer, every other file would be tested with tracing on. */
const TRACES = /support\/tracing\.js/;

/** V8's defaults suit a program that runs for long and has cores to spare. A test does neither. */
const quickFlags = (major) => [
  "--no-turbo-inlining",
  "--single-threaded-gc",
  // Or each function that a stack trace passes through is parsed again.
  "--no-enable-lazy-source-positions",
  // Only code that is about ten times as hot gets optimized.
  ...(major === "20"
    ? ["--interrupt-budget=600000"]
    : ["--invocation-count-for-maglev=4000", "--invocation-count-for-turbofan=30000"]),
];

/** The source of a test file, and of the test code that it imports. */
function sourceOf(path, seen = new Set()) {
  if (seen.has(path)) return "";
  seen.add(path);
  const source = readFileSync(path, "utf8");
  const imports = [...source.matchAll(/^(?:import|}) .*"(\.[^"]+\.js)";$/gm)]
    .map(([, relative]) => join(dirname(path), relative))
    .filter((each) => each.startsWith(TESTS));
  return [source, ...imports.map((each) => sourceOf(each, seen))].join("\n");
}

/** The largest groups come first, and the files that stand alone fill the cores around them. */
function shareProcesses(files) {
  const [plain, withFakeClock, withTracer, alone] = [[], [], [], []];
  for (const file of files) {
    const source = sourceOf(join(TESTS, file));
    if (TRACES.test(source)) withTracer.push(file);
    else if (NEEDS_OWN_PROCESS.test(source)) alone.push([file]);
    else (FAKES_CLOCK.test(source) ? withFakeClock : plain).push(file);
  }
  return [...[plain, withFakeClock, withTracer].flatMap(inGroups), ...alone];
}

/** Groups of equal length. Neighbours stay together, since they load and warm up the same modules. */
function inGroups(files) {
  const count = Math.ceil(files.length / MAX_FILES_PER_PROCESS);
  const start = (index) => Math.round((index * files.length) / count);
  return Array.from({ length: count }, (_, index) => files.slice(start(index), start(index + 1)));
}

function titleOf(files) {
  return files.length === 1 ? files[0] : `${files.length} files from ${files[0]} to ${files.at(-1)}`;
}

export function nameOf({ files, major, transport }) {
  return `${titleOf(files)} (Node ${major}, ${transport})`;
}

/** Gives a `{ files, major, transport, node, nodeFlags, env }` for each process. */
export function plan(files, major, { quick, interop }) {
  const node = nodeOf(major);
  const PATH = [dirname(node), process.env.PATH].join(delimiter);
  const run = (files, transport) => {
    const env = { ...process.env, PATH, TEST_TRANSPORT: transport, TEST_QUICK: quick ? "1" : undefined };
    // Tests trust only their own authorities, and Node 20 takes longer to read such a file than to start.
    if (!interop) env.NODE_EXTRA_CA_CERTS = undefined;
    return { files, major, transport, node, nodeFlags: quick ? quickFlags(major) : [], env };
  };
  if (interop) return files.map((file) => run([file], "handle"));
  if (quick) return shareProcesses(files).map((group) => run(group, "handle"));
  return files.flatMap((file) => {
    const picksTransport = sourceOf(join(TESTS, file)).includes("TEST_TRANSPORT");
    return (picksTransport ? ["handle", "socket"] : ["handle"]).map((transport) => run([file], transport));
  });
}

// Which processes run the test files. What a file needs is read from its source, so nobody keeps a list.
import { readFileSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { nodeOf } from "./majors.js";

export const TESTS = fileURLToPath(new URL("..", import.meta.url));
const MAX_FILES_PER_PROCESS = 10;

/** Signs that a file changes or measures its whole process, or has hooks that would apply to other files. */
const NEEDS_OWN_PROCESS =
  /^(before|after)(Each)?\(|process\.(on|once|listeners|listenerCount|chdir)\(|setFlagsFromString|mock\.timers|globalThis|@opentelemetry|^\/\/ Needs its own process/m;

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

/** Files that stand alone come first, since the slow ones are among them. */
function shareProcesses(files) {
  const alone = files.filter((file) => NEEDS_OWN_PROCESS.test(sourceOf(join(TESTS, file))));
  const rest = files.filter((file) => !alone.includes(file));
  const groups = alone.map((file) => [file]);
  // Neighbours load the same modules.
  while (rest.length > 0) groups.push(rest.splice(0, MAX_FILES_PER_PROCESS));
  return groups;
}

function titleOf(files) {
  const short = (file, i) => (dirname(file) === dirname(files[i - 1] ?? "?/?") ? basename(file) : file);
  return files.length === 1 ? files[0] : files.map(short).join(", ").replaceAll(".test.js", "");
}

export function nameOf({ files, major, transport }) {
  return `${titleOf(files)} (Node ${major}, ${transport})`;
}

/** Gives a `{ files, major, transport, node, env }` for each process. */
export function plan(files, major, { quick, interop }) {
  const node = nodeOf(major);
  const PATH = [dirname(node), process.env.PATH].join(delimiter);
  const run = (files, transport) => {
    const env = { ...process.env, PATH, TEST_TRANSPORT: transport, TEST_QUICK: quick ? "1" : undefined };
    return { files, major, transport, node, env };
  };
  if (interop) return files.map((file) => run([file], "handle"));
  if (quick) return shareProcesses(files).map((group) => run(group, "handle"));
  return files.flatMap((file) => {
    const picksTransport = sourceOf(join(TESTS, file)).includes("TEST_TRANSPORT");
    return (picksTransport ? ["handle", "socket"] : ["handle"]).map((transport) => run([file], transport));
  });
}

// Runs one test file in a process of its own, under a deadline. `node --test` cannot be relied on for
// that: on Node 24 its timeout is for each test, and misses a process that never exits.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

const SHARED_PROCESS = fileURLToPath(new URL("shared-process.js", import.meta.url));

/**
 * Gives `{ problem, output, passed, failed, skipped, skipReasons, seconds }`. `problem` is undefined if the file
 * passed. `file` may be an array, whose files then share the process.
 */
export async function runFile(
  file,
  { node = process.execPath, nodeFlags = [], env = process.env, deadlineMs },
) {
  const startedAt = performance.now();
  const files = [file].flat();
  const isShared = files.length > 1;
  const program = isShared ? [SHARED_PROCESS, ...files] : files;
  const child = spawn(node, [...nodeFlags, "--test-reporter=spec", ...program], {
    // Under an outer `node --test`, NODE_TEST_CONTEXT would make the file report in a binary format.
    env: { ...env, NODE_TEST_CONTEXT: undefined, FORCE_COLOR: undefined },
    stdio: ["ignore", "pipe", "pipe"],
  });
  let output = "";
  const pipes = [child.stdout, child.stderr];
  for (const pipe of pipes) pipe.setEncoding("utf8").on("data", (text) => (output += text));

  let isLate = false;
  const deadline = setTimeout(() => {
    isLate = true;
    child.kill("SIGKILL");
    // A program that the file started may hold them open.
    for (const pipe of pipes) pipe.destroy();
  }, deadlineMs);
  const [code, signal] = await once(child, "close").finally(() => clearTimeout(deadline));

  const count = (name) => Number(new RegExp(`^ℹ ${name} (\\d+)$`, "m").exec(output)?.[1] ?? 0);
  // A shared process marks the end of each file with a test of its own.
  const marks = isShared ? (output.match(/^✔ end of /gm)?.length ?? 0) : 0;
  let problem;
  if (isLate) problem = `was killed after ${deadlineMs / 1000} s`;
  else if (code !== 0) problem = `ended with ${signal ?? `code ${code}`}`;
  else if (count("tests") + count("suites") <= marks) problem = "reported no tests";
  else if (isShared && marks < files.length) problem = "ended before its last file";
  const seconds = (performance.now() - startedAt) / 1000;
  // A file that was killed, or died outside a test, counts as one failure.
  const failed = problem === undefined ? 0 : Math.max(count("fail"), 1);
  const skipReasons = [...output.matchAll(/^ *﹣ (.*?) \([\d.]+ms\) # (.*)$/gm)].map(([, name, reason]) =>
    reason === "SKIP" ? name : reason,
  );
  const passed = Math.max(count("pass") - marks, 0);
  return { problem, output, passed, failed, skipped: count("skipped"), skipReasons, seconds };
}

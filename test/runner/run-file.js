// Runs one test file in a process of its own, under a deadline. `node --test` cannot be relied on for
// that: on Node 24 its timeout is for each test, and misses a process that never exits.
import { spawn } from "node:child_process";
import { once } from "node:events";

/** Gives `{ problem, output, passed, failed, skipped, seconds }`. `problem` is undefined if the file passed. */
export async function runFile(file, { node = process.execPath, env = process.env, deadlineMs }) {
  const startedAt = performance.now();
  const child = spawn(node, ["--test-reporter=spec", file], {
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
  let problem;
  if (isLate) problem = `was killed after ${deadlineMs / 1000} s`;
  else if (code !== 0) problem = `ended with ${signal ?? `code ${code}`}`;
  else if (count("tests") + count("suites") === 0) problem = "reported no tests";
  const seconds = (performance.now() - startedAt) / 1000;
  // A file that was killed, or died outside a test, counts as one failure.
  const failed = problem === undefined ? 0 : Math.max(count("fail"), 1);
  return { problem, output, passed: count("pass"), failed, skipped: count("skipped"), seconds };
}

import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { scratchFolder } from "../support/processes.js";
import { runFile } from "./run-file.js";

async function run(t, source, deadlineMs = 120_000) {
  const file = join(await scratchFolder(t), "sample.test.mjs");
  await writeFile(file, `import { test } from "node:test";\n${source}`);
  return runFile(file, { deadlineMs });
}

test("a file that passes has its tests counted", async (t) => {
  const { problem, passed, skipped } = await run(t, 'test("a", () => {}); test.skip("b", () => {});');
  assert.deepEqual([problem, passed, skipped], [undefined, 1, 1]);
});

test("a failing test fails its file, and is named in the output", async (t) => {
  const { problem, output } = await run(t, 'test("broken", () => Promise.reject(new Error("why")));');
  assert.equal(problem, "ended with code 1");
  assert.match(output, /broken[\s\S]*why/);
});

test("a file that exits before its report fails", async (t) => {
  assert.equal((await run(t, "process.exit(0);")).problem, "reported no tests");
});

test("a file that never ends is killed, though it ignores SIGTERM", async (t) => {
  const { problem } = await run(t, 'process.on("SIGTERM", () => {}); setInterval(() => {}, 1000);', 300);
  assert.equal(problem, "was killed after 0.3 s");
});

test("a file whose suite is skipped passes", async (t) => {
  const source = 'import { describe } from "node:test"; describe.skip("a", () => {});';
  assert.equal((await run(t, source)).problem, undefined);
});

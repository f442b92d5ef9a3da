import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { scratchFolder } from "../support/processes.js";
import { runFile } from "./run-file.js";

async function run(t, sources, deadlineMs = 120_000) {
  const folder = await scratchFolder(t);
  const files = [];
  for (const source of [sources].flat()) {
    files.push(join(folder, `${files.length}.test.mjs`));
    await writeFile(files.at(-1), `import { test } from "node:test";\n${source}`);
  }
  return runFile(files, { deadlineMs });
}

test("a file that passes has its tests counted", async (t) => {
  const source = 'test("a", () => {}); test.skip("b", () => {}); test("c", { skip: "no data" }, () => {});';
  const { problem, passed, skipped, skipReasons } = await run(t, source);
  assert.deepEqual([problem, passed, skipped, skipReasons], [undefined, 1, 2, ["b", "no data"]]);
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

test("files that share a process have only their own tests counted, and any of them can fail it", async (t) => {
  const passing = 'await new Promise(setImmediate); test("a", () => new Promise(setImmediate));';
  const { problem, passed } = await run(t, [passing, passing, passing]);
  assert.deepEqual([problem, passed], [undefined, 3]);
  assert.equal((await run(t, [passing, 'test("b", () => Promise.reject());'])).problem, "ended with code 1");
  assert.ok((await run(t, [passing, 'throw new Error("at the top");', passing])).problem);
});

import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { Router } from "martlet";
import { openApi } from "martlet/openapi";
import { request } from "martlet/testing";
import { scratchFolder } from "../../support/processes.js";

async function served(t, lines) {
  const document = join(await scratchFolder(t), "api.yaml");
  await writeFile(document, ["openapi: 3.1.0", ...lines].join("\n"));
  return (await request(new Router().use(openApi({ document })), "/openapi.json")).json();
}

test("a file may use an anchor any number of times", async (t) => {
  const document = await served(t, ["x-a: &a { description: Failed }", `x-b: [${Array(120).fill("*a")}]`]);
  assert.deepEqual(document["x-b"], Array(120).fill({ description: "Failed" }));
});

test("aliases and merges that expand without measure are refused", async (t) => {
  for (const doubled of [(a) => `[${a}, ${a}]`, (a) => `{ <<: [${a}, ${a}] }`]) {
    const levels = Array.from({ length: 40 }, (_, i) => `x${i + 1}: &a${i + 1} ${doubled(`*a${i}`)}`);
    await assert.rejects(served(t, ["x0: &a0 { a: 1 }", ...levels]), /expand to more than 16 MiB/);
  }
  await assert.rejects(served(t, ["x: &a [*a]"]), /within its own anchor/);
});

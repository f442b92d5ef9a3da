import assert from "node:assert/strict";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { Router } from "martlet";
import { openApi } from "martlet/openapi";
import { request } from "martlet/testing";
import { scratchFolder } from "../../support/processes.js";

test("a version without quotes is served as the text in the file, and other numbers as numbers", async (t) => {
  const document = join(await scratchFolder(t), "api.yaml");
  for (const [text, expected] of [
    [
      "openapi: 3.1.0\ninfo: { version: 1.10, x-version: 1.10 }",
      { openapi: "3.1.0", info: { version: "1.10", "x-version": 1.1 } },
    ],
    ["swagger: 2.0\ninfo: { version: 1.0 }", { swagger: "2.0", info: { version: "1.0" } }],
    ["openapi: 3.0", { openapi: "3.0" }],
  ]) {
    await writeFile(document, text);
    const response = await request(new Router().use(openApi({ document })), "/openapi.json");
    assert.deepEqual(await response.json(), expected);
  }
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { Router } from "martlet";
import { timeInMemory } from "martlet/bench";
import { resp } from "../../examples/kv/resp.js";

const brief = { seconds: 0.01, warmupSeconds: 0 };
const router = new Router().get("/", (_req, res) => res.send("hello"));
const [selector] = resp(() => "PONG").selectors;
const send = "*1\r\n$4\r\nPING\r\n";

test("functions, handlers and protocols are timed for each operation", async () => {
  const results = await timeInMemory(
    {
      sync() {
        for (const start = performance.now(); performance.now() - start < 0.01; );
      },
      promise: () => new Promise((resolve) => setTimeout(resolve, 3)),
      handler: { router, url: "/" },
      protocol: { selector, send, expect: "+PONG\r\n" },
    },
    brief,
  );
  const { sync, promise, handler, protocol } = Object.fromEntries(
    results.map((each) => [each.name, each.meanNanos]),
  );
  assert.ok(sync >= 1e4 && promise >= 1e6 && handler > 0 && protocol > 0, JSON.stringify(results));
});

test("a wrong answer is not timed", async () => {
  await assert.rejects(timeInMemory({ a: { router, url: "/none" } }, brief), /"a" was answered with 404/);
  await assert.rejects(timeInMemory({ b: { selector, send, expect: "+OK\r\n" } }, brief), /"b" was .*PONG/);
  await assert.rejects(timeInMemory({ c: router }, brief), /"c" must be a function/);
});

import assert from "node:assert/strict";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { createServer, Router } from "martlet";
import { output } from "../../support/processes.js";

const PREAMBLE = `
import { confine } from "./confine.js";
confine(Number(process.env.STAND_IN), (what) => {
  console.log("needs", what);
  process.exit();
});`;

test("a sample reaches the stand-in, and is stopped before it connects to any other server", async (t) => {
  const router = new Router().get("/", (_req, res) => res.send("stand-in"));
  const [standIn, other] = await Promise.all([0, 1].map(() => createServer({ router }).start()));
  t.after(() => Promise.all([standIn.stop(), other.stop()]));
  const run = (code) =>
    output(process.execPath, ["--input-type=module", "--eval", PREAMBLE + code], {
      cwd: fileURLToPath(new URL(".", import.meta.url)),
      env: { STAND_IN: standIn.port },
    });
  const fetching = (url) => `console.log(await (await fetch("${url}")).text());`;

  assert.equal(await run(fetching("http://localhost:8080")), "stand-in\n");
  assert.equal(await run(fetching(other.url)), `needs a service at 127.0.0.1:${other.port}\n`);
  assert.equal(other.statistics().default.totalConnections, 0);
  const spawning = '(await import("node:child_process")).execFile(process.execPath, ["--version"]);';
  assert.match(await run(spawning), /^needs the program /);
});

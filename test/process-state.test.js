// What Martlet does to the process as a whole, seen from outside it.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";

function run(program) {
  const source = `
    import { createServer, Router } from "martlet";
    import { request } from "martlet/testing";
    ${program}`;
  const options = { cwd: new URL(".", import.meta.url), encoding: "utf8" };
  return spawnSync(process.execPath, ["--input-type=module", "--eval", source], options);
}

test("a server that is only given to request() draws no warning that it was never started", () => {
  for (const target of ["createServer()", "createServer().listener()"]) {
    const { stdout, stderr } = run(`console.log(String((await request(${target}, "/")).status));`);
    assert.deepEqual([stdout, stderr], ["404\n", ""]);
  }
});

test("an error that a handler once rejected with still ends the process when other code throws it", () => {
  const { status, stdout, stderr } = run(`
    const error = new Error("the database is gone");
    const router = new Router().get("/", () => Promise.reject(error)).error(Error, (_, req, res) => res.send());
    console.log(String((await request(router, "/")).status));
    setImmediate(() => { throw error; });`);
  assert.deepEqual([status, stdout], [1, "500\n"]);
  assert.match(stderr, /the database is gone/);
});

test("a body's failure stays survivable as an exception after a handler has rejected with it", () => {
  const { status, stdout } = run(`
    let failure;
    const router = new Router().post("/", (req) => req.body.json().catch((error) => Promise.reject((failure = error))));
    console.log(String((await request(router, "/", { method: "POST", body: "{" })).status));
    setImmediate(() => { throw failure; });`);
  assert.deepEqual([status, stdout], [0, "400\n"]);
});

test("MARTLET_DIAGNOSTICS=off leaves the process without a listener or a warning of ours", () => {
  const { stdout, stderr } = run(`
    process.env.MARTLET_DIAGNOSTICS = "off";
    const hooks = () => ["beforeExit", "uncaughtExceptionMonitor"].map((name) => process.listenerCount(name)).join();
    const before = hooks();
    const logger = { error() {}, warn() {}, info() {}, debug() {} };
    const router = new Router().post("/", (req, res) => req.body.json().then(() => res.setHeader("a", "b")));
    const server = createServer({ router, logger });
    const atCreation = hooks();
    for (const body of ["{", "1"]) console.log(String((await request(server, "/", { method: "POST", body })).status));
    console.log(String(atCreation === before && hooks() === before));`);
  assert.deepEqual([stdout, stderr], ["400\n500\ntrue\n", ""]);
});

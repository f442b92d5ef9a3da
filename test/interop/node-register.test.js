// Programs that know nothing of Martlet, each in a process of its own under `--import martlet/node/register`.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { startNode } from "../features/node/support.js";
import { RawClient } from "../support/raw-client.js";
import { deferred } from "../support/serve.js";

/** Runs a program that prints its port, and shows that Martlet is what answers there. */
async function run(t, file, ...args) {
  const cwd = fileURLToPath(new URL("node/", import.meta.url));
  const child = spawn(process.execPath, ["--import", "martlet/node/register", file, ...args], {
    cwd,
    stdio: ["ignore", "pipe", "inherit"],
  });
  t.after(() => child.kill());
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const nextLine = async () => JSON.parse((await lines.next()).value);
  const port = await nextLine();
  assert.match(
    await (await RawClient.open(t, { port })).send("GET / HTTP/1.1\r\n\r\n").rest(),
    /no Host header/,
  );
  return {
    child,
    nextLine,
    ask: async (path, init) => (await fetch(`http://127.0.0.1:${port}${path}`, init)).text(),
  };
}

test("a NestJS program in CommonJS runs, and exits when it closes", async (t) => {
  const { child, ask } = await run(t, "nest.cjs");
  const headers = { "content-type": "application/json" };
  assert.equal(await ask("/echo", { method: "POST", headers, body: '{"a":1}' }), '{"a":1}');
  assert.equal(await ask("/close", { method: "POST" }), "closing");
  assert.deepEqual(await once(child, "exit"), [0, null]);
});

test("an ES module gets it by a named import, keeps Node's client, and may exit as soon as it has answered", async (t) => {
  const { child, ask } = await run(t, "plain.js");
  assert.equal(await ask("/relay"), "relayed hello");
  const exited = once(child, "exit");
  assert.equal(await ask("/exit"), "bye");
  await exited;
});

test("OpenTelemetry gives each request its own span", async (t) => {
  const { ask, nextLine } = await run(t, "telemetry.cjs");
  const active = await Promise.all(["/a", "/b"].map((path) => ask(path)));
  const spans = [await nextLine(), await nextLine()].sort((one, other) => one.path.localeCompare(other.path));
  assert.deepEqual(
    spans,
    ["/a", "/b"].map((path, i) => ({ path, id: active[i], status: 200 })),
  );
  assert.notEqual(active[0], active[1]);
});

test("Sentry reports each error with the scope of its own request", async (t) => {
  const events = [];
  const reported = deferred();
  const sentry = await startNode(t, async (req, res) => {
    const items = String(await buffer(req))
      .split("\n")
      .map((line) => JSON.parse(line || "{}"));
    events.push(...items.filter((item) => item.exception));
    res.end("{}");
    if (events.length === 2) reported.resolve();
  });
  const { ask } = await run(t, "sentry.cjs", `http://key@127.0.0.1:${sentry.port}/1`);
  await Promise.all([ask("/a"), ask("/b"), reported]);
  const seen = events.map(({ tags, request, exception }) => [
    exception.values[0].value,
    tags.name,
    request.url.at(-1),
  ]);
  assert.deepEqual(seen.sort(), [
    ["a", "a", "a"],
    ["b", "b", "b"],
  ]);
});

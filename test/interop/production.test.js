// The recipes of docs/production.md, run from the page's own code.
import assert from "node:assert/strict";
import { copyFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { test } from "node:test";
import { createServer, Router } from "martlet";
import { freePort, launch, output, scratchFolder, untilListening } from "../support/processes.js";
import { samplesOf } from "../support/project.js";
import { linkedProject } from "./samples/project.js";

const sampleWith = (text) => samplesOf("docs/production.md").find(({ code }) => code.includes(text)).code;

const ROUTER = `
import { Router } from "martlet";
const router = new Router().get("/fail/{name}", async (req) => {
  await new Promise((resolve) => setTimeout(resolve, 20));
  throw new Error(req.params.name);
});
`;

async function start(t, file, port, env) {
  const child = await launch(t, process.execPath, [file], env);
  await untilListening(child, port);
  return child;
}

const statusOf = async (port, path) => (await fetch(`http://127.0.0.1:${port}${path}`)).status;

test("the container's server, as a bundle, answers its probes and serves on while it is not ready", async (t) => {
  const cwd = await linkedProject(t);
  const [port, adminPort] = await Promise.all([freePort(), freePort()]);
  const code = sampleWith("drainDelayMs")
    .replaceAll("0.0.0.0", "127.0.0.1")
    .replace("8080", port)
    .replace("9090", adminPort);
  await writeFile(join(cwd, "server.js"), ROUTER + code);
  await output("sh", ["-ec", sampleWith("esbuild")], { cwd });
  const bundle = join(await scratchFolder(t), "bundle.mjs");
  await copyFile(join(cwd, "bundle.mjs"), bundle);

  const server = await start(t, bundle, adminPort);
  const [live, ready] = sampleWith("livenessProbe").match(/\/health\/\w+/g);
  assert.equal(await statusOf(adminPort, ready), 200);
  server.kill("SIGTERM");
  while ((await statusOf(adminPort, ready)) === 200);
  assert.equal(await statusOf(adminPort, live), 200);
  assert.equal(await statusOf(port, "/"), 404);
  assert.equal(await server.exited, 0);
});

test("Sentry gets each error of a native route with its own request's scope, and no 404", async (t) => {
  const seen = [];
  let onBoth;
  const both = new Promise((resolve) => {
    onBoth = resolve;
  });
  const router = new Router().post("/*", async (req, res) => {
    const items = (await req.body.text()).split("\n").map((line) => JSON.parse(line || "{}"));
    for (const { exception, tags } of items) if (exception) seen.push([exception.values[0].value, tags.path]);
    res.json({});
    if (seen.length >= 2) onBoth();
  });
  const sentry = await createServer({ router }).start();
  t.after(() => sentry.stop());

  const port = await freePort();
  const file = join(await linkedProject(t), "server.js");
  await writeFile(file, ROUTER + sampleWith("Sentry.init").replace("8080", port));
  await start(t, file, port, { SENTRY_DSN: `http://key@127.0.0.1:${sentry.port}/1` });
  assert.equal(await statusOf(port, "/absent"), 404);
  await Promise.all([statusOf(port, "/fail/a"), statusOf(port, "/fail/b"), both]);
  assert.deepEqual(seen.sort(), [
    ["a", "/fail/a"],
    ["b", "/fail/b"],
  ]);
});

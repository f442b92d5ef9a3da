import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { launch, output, scratchFolder } from "../support/processes.js";
import { RawClient } from "../support/raw-client.js";
import { serve } from "../support/serve.js";
import { get, printed } from "./support.js";

const program = fileURLToPath(new URL("programs/server.js", import.meta.url));

async function start(t, env, command = [process.execPath, program]) {
  const child = await launch(t, command[0], command.slice(1), env);
  const [, port, admin, pids] = await printed(child, /port (\d+)(?: admin (\d+) pids (.*))?\n/);
  return Object.assign(child, {
    port: Number(port),
    admin: Number(admin),
    pids: pids?.split(",").map(Number),
  });
}

async function versionFile(t, version) {
  const file = join(await scratchFolder(t), "version");
  writeFileSync(file, version);
  return file;
}

function isAlive(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** A POST, which no client may send again by itself. */
function ask({ port }, agent = false) {
  return new Promise((resolve, reject) => {
    const options = { host: "127.0.0.1", port, agent, method: "POST" };
    request(options, (response) => resolve(json(response)))
      .on("error", reject)
      .end();
  });
}

/** Starts a request whose body is held back, and gives the function that finishes it. */
async function requestInFlight(t, child) {
  const client = await RawClient.open(t, child);
  client.send("POST /echo HTTP/1.1\r\nhost: a\r\ncontent-length: 2\r\n\r\n");
  const [, pid] = await printed(child, /reading in (\d+)\n/);
  return async () => {
    await printed(child, new RegExp(`stopping ${pid}\n`));
    const { body } = await client.send("ok").response();
    client.socket.end();
    return body;
  };
}

for (const signal of ["SIGTERM", "SIGINT"]) {
  test(`with stopOnSignals, ${signal} drains, and then nothing keeps the process alive`, async (t) => {
    const child = await start(t);
    const finish = await requestInFlight(t, child);
    child.kill(signal);
    await printed(child, /stopping/);
    child.kill(signal);
    assert.deepEqual([await finish(), await child.exited], ["ok", 0]);
  });
}

test("signal handlers are there only with stopOnSignals, and only until the stop", async (t) => {
  const before = process.listenerCount("SIGTERM");
  await serve(t);
  const server = await serve(t, { stopOnSignals: { graceMs: 1 } });
  assert.equal(process.listenerCount("SIGTERM"), before + 1);
  await server.stop();
  assert.equal(process.listenerCount("SIGTERM"), before);
});

test("out of file descriptors, the server keeps its connections and later accepts again", async (t) => {
  const child = await start(t, {}, [
    "sh",
    "-c",
    'ulimit -n 128 && exec "$0" "$1"',
    process.execPath,
    program,
  ]);
  const clients = [];
  const isServed = (client) =>
    client
      .send(get())
      .response()
      .then(Boolean, () => false);
  do clients.push(await RawClient.open(t, child));
  while (await isServed(clients.at(-1)));
  assert.equal(await isServed(clients[0]), true);
  for (const client of clients) client.socket.end();
  await Promise.all(clients.map((client) => client.rest()));
  assert.equal((await ask(child)).pid, child.pid);
});

test("the import loads no cluster, and a cleartext server neither TLS nor crypto", async () => {
  const probe = fileURLToPath(new URL("programs/loaded-modules.js", import.meta.url));
  assert.equal(await output(process.execPath, [probe]), "net\nnet\n");
});

test("workers share each port, and SIGTERM drains them all", async (t) => {
  const child = await start(t, { WORKERS: "2" });
  const answered = new Set();
  while (answered.size < 2) answered.add((await ask(child)).pid);
  assert.deepEqual(answered, new Set(child.pids));
  assert.equal(
    (await (await RawClient.open(t, { port: child.admin })).send(get("/x")).response()).status,
    404,
  );
  assert.notEqual(child.admin, child.port);
  const finish = await requestInFlight(t, child);
  child.kill("SIGTERM");
  assert.deepEqual([await finish(), await child.exited], ["ok", 0]);
});

test("SIGHUP replaces the workers with new code, and busy clients lose no request", async (t) => {
  const VERSION_FILE = await versionFile(t, "old");
  const child = await start(t, { WORKERS: "2", VERSION_FILE });
  const agent = new Agent({ keepAlive: true });
  t.after(() => agent.destroy());
  const isOver = () => !child.pids.some(isAlive);
  async function keepAsking(via) {
    while ((await ask(child, via)).version === "old" || !isOver());
  }
  const load = Promise.all([agent, agent, agent, agent, false, false].map(keepAsking));
  writeFileSync(VERSION_FILE, "new");
  child.kill("SIGHUP");
  await load;
  assert.doesNotMatch(child.text, /martlet error/);
});

test("when the new code cannot start, the restart is given up and the old workers serve on", async (t) => {
  const VERSION_FILE = await versionFile(t, "old");
  const child = await start(t, { WORKERS: "1", VERSION_FILE });
  writeFileSync(VERSION_FILE, "broken");
  child.kill("SIGHUP");
  await printed(child, /restart was given up.*A worker could not start: This version is broken/s);
  assert.deepEqual(await ask(child), { pid: child.pids[0], version: "old" });
});

test("a crashed worker is replaced, with a longer wait after each failure", async (t) => {
  const VERSION_FILE = await versionFile(t, "old");
  const child = await start(t, { WORKERS: "2", VERSION_FILE });
  writeFileSync(VERSION_FILE, "broken");
  process.kill(child.pids[0], "SIGKILL");
  await printed(child, /ended with signal SIGKILL.*delayMs: 100.*could not be replaced yet.*delayMs: 200/s);
  writeFileSync(VERSION_FILE, "mended");
  while ((await ask(child)).version !== "mended") await new Promise((resolve) => setTimeout(resolve, 20));
});

test("workers that cannot start fail the primary with the reason", async (t) => {
  const taken = await serve(t);
  for (const [env, reason] of [
    [{ PORT: taken.port }, /A worker could not start: Cannot listen.*code: 'EADDRINUSE'/s],
    [
      { VERSION_FILE: await versionFile(t, "stuck"), START_TIMEOUT_MS: 200 },
      /within 200 ms \(startTimeoutMs\)/,
    ],
  ]) {
    const child = await launch(t, process.execPath, [program], { WORKERS: "2", ...env });
    assert.equal(await child.exited, 1);
    assert.match(child.text, reason);
  }
});

test("a worker whose primary is killed finishes its requests and exits", async (t) => {
  const child = await start(t, { WORKERS: "1" });
  const finish = await requestInFlight(t, child);
  child.kill("SIGKILL");
  assert.equal(await finish(), "ok");
  // The worker shares the primary's output, so that closes only when both are gone.
  await child.exited;
});

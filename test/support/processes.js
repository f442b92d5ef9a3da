// Programs that tests start on loopback.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const PATH = [process.env.PATH, "/usr/sbin"].join(delimiter);

/** For `launch`, where a program reaches no code that other tests do not. It then starts faster. */
export const WITHOUT_COVERAGE = { NODE_V8_COVERAGE: undefined };

/** Runs a program to its end, and gives its standard output. Rejects if it is missing or fails. */
export async function output(program, args, options = {}) {
  const { stdout } = await promisify(execFile)(program, args, { timeout: 150_000, ...options });
  return stdout;
}

/** Starts a program that is killed after the test, and whose coverage counts. `child.text` has all that it has printed. */
export async function launch(t, program, args, env = {}) {
  const child = spawn(program, args, {
    env: { ...process.env, PATH, NODE_V8_COVERAGE: process.env.TEST_COVERAGE, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  child.text = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (data) => {
      child.text += data;
      child.emit("text");
    });
  }
  child.exited = new Promise((resolve) => child.on("close", resolve));
  await once(child, "spawn");
  t.after(() => child.kill() && child.exited);
  return child;
}

/** Starts a file of `examples/` on a free port, and adds the `url` and `port` that it prints. */
export async function launchExample(t, file, env = {}) {
  const path = fileURLToPath(new URL(`../../examples/${file}`, import.meta.url));
  const child = await launch(t, process.execPath, [path], { PORT: "0", ...WITHOUT_COVERAGE, ...env });
  for (;;) {
    const [url, port] = /https?:\/\/127\.0\.0\.1:(\d+)(?=\s)/.exec(child.text) ?? [];
    if (url !== undefined) return Object.assign(child, { url, port: Number(port) });
    if (!Array.isArray(await Promise.race([once(child, "text"), child.exited]))) throw new Error(child.text);
  }
}

/** A port that was free a moment ago, for programs that cannot pick their own. */
export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Waits until `child` accepts connections on `port`. */
export async function untilListening(child, port) {
  while (child.exitCode === null) {
    const socket = connect(port, "127.0.0.1");
    const isUp = await once(socket, "connect").then(Boolean, () => false);
    socket.destroy();
    if (isUp) return;
    await delay(20);
  }
  throw new Error(`The program ended before it listened: ${child.text}`);
}

/** A folder that is removed after the test. */
export async function scratchFolder(t) {
  const folder = await mkdtemp(join(tmpdir(), "martlet-"));
  t.after(() => rm(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

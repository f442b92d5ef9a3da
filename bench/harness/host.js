// The measured process, on Node or Bun: loads one server module and answers the harness over IPC.
import { existsSync, readFileSync } from "node:fs";

const STATUS_FILE = "/proc/self/status";
let server;

const commands = {
  async start({ module, options }) {
    server = await import(module);
    return server.default(options);
  },

  call: ({ name, argument }) => server[name](argument),

  cpuMicros() {
    if (server.cpuMicros !== undefined) return server.cpuMicros();
    const { user, system } = process.cpuUsage();
    return user + system;
  },

  // On Linux getrusage carries the peak over from the parent process; VmHWM starts afresh.
  peakRssBytes() {
    if (!existsSync(STATUS_FILE)) return process.resourceUsage().maxRSS * 1024;
    return Number(readFileSync(STATUS_FILE, "utf8").match(/VmHWM:\s*(\d+)/)[1]) * 1024;
  },

  async settledRssBytes() {
    for (let pass = 0; pass < 3; pass++) {
      await collectGarbage();
      // Freed pages go back to the system from a background thread.
      await new Promise((resolve) => setTimeout(resolve, 50));
    }
    return process.memoryUsage.rss();
  },
};

// Unlike gc(), the inspector's collection also shrinks the young generation, whose growth under load
// would otherwise count as several KiB for each of 10,000 connections.
async function collectGarbage() {
  if (globalThis.Bun) return globalThis.Bun.gc(true);
  const { Session } = await import("node:inspector/promises");
  const session = new Session();
  session.connect();
  await session.post("HeapProfiler.collectGarbage");
  await new Promise(setImmediate);
  session.disconnect();
}

process.on("message", async ({ command, argument }) => {
  try {
    process.send({ value: await commands[command](argument) });
  } catch (error) {
    process.send({ error: error.stack });
  }
});
process.on("disconnect", () => process.exit(0));

// A server in a process of its own, alone or with WORKERS. It reads its version from the file VERSION_FILE.
import cluster from "node:cluster";
import { readFileSync } from "node:fs";
import { createServer, Router, runWorkers } from "martlet";

const { VERSION_FILE, WORKERS, PORT = 0, START_TIMEOUT_MS = 60_000, TEST_TRANSPORT } = process.env;
const version = VERSION_FILE === undefined ? "" : readFileSync(VERSION_FILE, "utf8");

const router = new Router()
  .any("/", (_req, res) => res.json({ pid: process.pid, version }))
  .post("/echo", async (req, res) => {
    console.log(`reading in ${process.pid}`);
    res.send(await req.body.text());
  });

async function create() {
  if (version === "broken") throw new Error("This version is broken");
  if (version === "stuck") await new Promise(() => {});
  return createServer({
    port: Number(PORT),
    router,
    listeners: { admin: {} },
    features: [{ name: "report", beforeStop: () => console.log(`stopping ${process.pid}`) }],
    stopOnSignals: cluster.isPrimary,
    fastTransport: TEST_TRANSPORT !== "socket",
  });
}

if (WORKERS === undefined) {
  console.log(`port ${(await (await create()).start()).port}`);
} else {
  const options = { count: Number(WORKERS), startTimeoutMs: Number(START_TIMEOUT_MS) };
  const workers = await runWorkers(create, options);
  if (workers) console.log(`port ${workers.port} admin ${workers.ports.admin} pids ${workers.pids}`);
}

// `npm run soak:overload -- [--share 0.2] [NAME]`: each crowd against a server process of its own, with default
// options and a heap of 256 MiB, on loopback. `--share` shrinks the crowds, and NAME picks those that contain it.
import { fork } from "node:child_process";
import { once } from "node:events";
import { Agent } from "node:http";
import { setTimeout as delay } from "node:timers/promises";
import { parseArgs } from "node:util";
import { crowds, LARGE, post, served } from "./crowds.js";

const MIB = 1024 * 1024;
const MAX_RESIDENT_BYTES = 600 * MIB;
const MAX_CROWD_MS = 300_000;
const SMALL = LARGE.subarray(0, 20_000);

const options = { share: { type: "string", default: "1" } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const share = Number(values.share);
if (!(share > 0 && share <= 1)) throw new Error(`--share must be above 0 and at most 1, not ${values.share}`);

async function timed(action) {
  const start = performance.now();
  await action();
  return Math.round(performance.now() - start);
}

/** Small requests go on beside the crowd, and none of them may be refused. Gives the longest wait. */
async function probe(port, agent, isOver) {
  let longestMs = 0;
  while (!isOver()) {
    const ms = await timed(async () => {
      const { status, answer } = await post(port, "/whole", SMALL, agent);
      if (status !== 200) throw new Error(`A small request got ${status}: ${answer}`);
    });
    longestMs = Math.max(longestMs, ms);
    await delay(100);
  }
  return longestMs;
}

async function withstand(crowd, server, open) {
  const ask = async () => (await once(server, "message"))[0];
  const { port } = await ask();
  // Connected ahead of the crowd, so that the waits are not those of the queue for accepting.
  const agent = new Agent({ keepAlive: true });
  await post(port, "/whole", SMALL, agent);
  let isOver = false;
  const [crowdMs, smallMs] = await Promise.all([
    timed(() => crowd({ port, share, open })).finally(() => (isOver = true)),
    probe(port, agent, () => isOver),
  ]);
  // The peers that stall are still there, and must not keep this one out.
  const largeMs = await timed(() => served(() => post(port, "/whole", LARGE), LARGE.length));
  server.send("report");
  const { peakBytes, budget, errors } = await ask();
  if (errors.length > 0) throw new Error(`The server logged: ${errors[0]}`);
  const peakMiB = Math.round(peakBytes / MIB);
  if (peakBytes > MAX_RESIDENT_BYTES) throw new Error(`The server took ${peakMiB} MiB`);
  return { peakMiB, refused: budget.refused, crowdMs, smallMs, largeMs };
}

const results = {};
for (const [name, crowd] of Object.entries(crowds)) {
  if (!name.includes(positionals[0] ?? "")) continue;
  const server = fork(new URL("overload-server.js", import.meta.url), {
    execArgv: ["--max-old-space-size=256"],
  });
  const open = [];
  try {
    results[name] = await Promise.race([
      withstand(crowd, server, open),
      once(server, "exit").then(([code, signal]) =>
        Promise.reject(new Error(`The server ended (${signal ?? code})`)),
      ),
      delay(MAX_CROWD_MS).then(() => Promise.reject(new Error("Not all were served in time"))),
    ]);
  } catch (error) {
    console.error(`Failed under ${name}: ${error.message}`);
    process.exitCode = 1;
  }
  server.kill();
  for (const connection of open) connection.destroy();
}
console.table(results);
process.exit();

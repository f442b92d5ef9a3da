// `npm run soak -- --seconds 600`: good and rude clients of all protocols against one server process with
// a small heap, on loopback. Exits with 1 at a wrong or missing answer, or if anything is left behind.
import { fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as delay } from "node:timers/promises";
import { parseArgs } from "node:util";
import { createAuthority } from "../support/certificates.js";
import { nextTag, oneOf } from "./content.js";
import { ANSWERS_PER_CLIENT, goodClients } from "./good-clients.js";
import { dial, manners, watchForLeaks } from "./rude-clients.js";
import { scripts } from "./scripts.js";
import { overload } from "./shedding.js";

const MIB = 1024 * 1024;
const RUDE_CLIENTS = 6;
/** Between two connections of one rude client. It bounds how many wait for the server's timeouts. */
const RUDE_PAUSE_MS = 40;
/** Several of the server's timeouts in a row. */
const PATIENCE_MS = 30_000;
/** For object shapes and type feedback, which still grow after the warm-up. */
const SLACK_BYTES = MIB;

const { values } = parseArgs({ options: { seconds: { type: "string", default: "60" } } });
const seconds = Number(values.seconds);
if (!(seconds > 0 && seconds < Infinity))
  throw new Error(`--seconds must be a positive number, not ${values.seconds}`);

const server = fork(new URL("server.js", import.meta.url), { execArgv: ["--max-old-space-size=128"] });
server.on("exit", (code, signal) => {
  console.error(`The server ended (${signal ?? code})`);
  process.exit(1);
});

async function ask(command, argument) {
  server.send({ command, argument });
  return (await once(server, "message"))[0];
}

async function startTarget(name, options, tls) {
  const port = await ask("start", options);
  return { name, port, tls, url: `${tls ? "https" : "http"}://127.0.0.1:${port}` };
}

const authority = await createAuthority();
const targets = [
  await startTarget("the fast transport", {}),
  await startTarget("the socket transport", { fastTransport: false }),
  await startTarget("TLS", { tls: await authority.issueServer() }, { ca: authority.cert }),
];

const busyPort = await ask("startBusy");

const failures = [];
const tally = { answers: 0, rude: 0, peakHeapBytes: 0, peakRssBytes: 0 };
/** Rude connections that this side has not closed, and when they began. */
const abandoned = new Map();

async function attempt(what, action) {
  const timer = new AbortController();
  const late = delay(PATIENCE_MS, undefined, timer).then(() => Promise.reject(new Error("No answer")));
  await Promise.race([action(), late]).catch((error) => failures.push(`${what}: ${error.message}`));
  timer.abort();
}

async function behave(name) {
  const target = oneOf(targets);
  await attempt(`A good ${name} client on ${target.name}`, () => goodClients[name](target, nextTag()));
  tally.answers += ANSWERS_PER_CLIENT;
}

async function misbehave() {
  const [target, script, manner] = [targets, Object.keys(scripts), Object.keys(manners)].map(oneOf);
  const what = `A client of ${script} on ${target.name} that ${manner}`;
  await attempt(what, async () => {
    const [socket, tag] = [await dial(target), nextTag()];
    abandoned.set(socket, Date.now());
    socket.on("close", () => abandoned.delete(socket));
    watchForLeaks(socket, tag, (error) => failures.push(`${what}: ${error.message}`));
    await manners[manner](socket, scripts[script](tag));
  });
  tally.rude++;
  await delay(RUDE_PAUSE_MS);
}

async function sample() {
  await delay(1000);
  const { heapUsed, rss } = await ask("usage");
  tally.peakHeapBytes = Math.max(tally.peakHeapBytes, heapUsed);
  tally.peakRssBytes = Math.max(tally.peakRssBytes, rss);
  for (const [socket, since] of abandoned) if (Date.now() - since > PATIENCE_MS) socket.destroy();
}

/** Runs the clients, and then waits until the server has by itself let go of the rude ones. */
async function round(durationMs, restingCounts) {
  failures.push(...(await overload(busyPort)));
  const end = Date.now() + durationMs;
  const loops = [
    ...Object.keys(goodClients).map((name) => () => behave(name)),
    ...Array(RUDE_CLIENTS).fill(misbehave),
    sample,
  ];
  await Promise.all(
    loops.map(async (step) => {
      while (Date.now() < end && failures.length === 0) await step();
    }),
  );
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    await delay(500);
    const state = await ask("measure");
    const left = Object.entries(state.counts).filter(([name, count]) => count > restingCounts[name]);
    if (left.length > 0 && Date.now() < deadline) continue;
    for (const [name, count] of left) failures.push(`${name}: ${count} left, from ${restingCounts[name]}`);
    for (const socket of abandoned.keys()) socket.destroy();
    return state;
  }
}

const mib = (bytes) => `${(bytes / MIB).toFixed(1)} MiB`;
const { counts } = await ask("measure");
const before = await round(Math.min(seconds, 10) * 1000, counts);
const after = failures.length === 0 ? await round(seconds * 1000, counts) : before;
if (after.bytes > before.bytes + SLACK_BYTES)
  failures.push(`Memory grew by ${mib(after.bytes - before.bytes)}`);
failures.push(...after.errors.map((error) => `The server logged: ${error}`));

console.log(`${after.accepted} connections, ${tally.rude} of them rude; ${tally.answers} answers checked`);
console.log(`Heap at most ${mib(tally.peakHeapBytes)}, RSS at most ${mib(tally.peakRssBytes)}`);
console.table({
  baseline: { "heap and buffers": mib(before.bytes), ...counts },
  afterwards: { "heap and buffers": mib(after.bytes), ...after.counts },
});
console.log(failures.length === 0 ? "Passed" : `Failed:\n${[...new Set(failures)].join("\n")}`);
process.exit(failures.length === 0 ? 0 : 1);

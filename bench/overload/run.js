// The overload curve: what is served in time as the offered load passes capacity. See ../README.md.
import { setTimeout as delay } from "node:timers/promises";
import { parseArgs } from "node:util";
import { pinToLoadCore } from "../harness/cores.js";
import { percentile } from "../harness/ratios.js";
import { ServerProcess } from "../harness/server-process.js";
import { clients } from "./clients.js";
import { attempt, offer } from "./load.js";

const PATIENCE_MS = 1000;
/** Until the first clients give up, any server looks well. This part of a run is not counted. */
const LEAD_SECONDS = 1.5;
const NEWCOMERS = 50;
const NEWCOMER_PATIENCE_MS = 2000;

const DEFAULTS = {
  protocols: Object.keys(clients).join(),
  servers: "martlet,martlet-off,node",
  loads: "0.5,0.9,1.2,2,4",
  seconds: "3",
  "work-ms": "2",
  "wait-ms": "0",
  "max-delay-ms": "100",
};
const { values: flags } = parseArgs({
  options: Object.fromEntries(
    Object.entries(DEFAULTS).map(([name, value]) => [name, { type: "string", default: value }]),
  ),
});

function numberOf(name, text = flags[name]) {
  const value = Number(text);
  if (Number.isFinite(value) && (value > 0 || (value === 0 && name === "wait-ms"))) return value;
  throw new Error(`--${name} takes a positive number, not "${text}"`);
}

function namesOf(name, known) {
  const names = flags[name].split(",");
  if (names.every((each) => Object.hasOwn(known, each))) return names;
  throw new Error(`--${name} takes any of ${Object.keys(known).join(", ")}`);
}

const servers = {
  martlet: { stack: "martlet", maxDelayMs: numberOf("max-delay-ms") },
  "martlet-off": { stack: "martlet" },
  node: { stack: "node" },
};
const costs = { workMs: numberOf("work-ms"), waitMs: numberOf("wait-ms") };
const capacity = 1000 / costs.workMs;
const seconds = numberOf("seconds");
const loads = flags.loads.split(",").map((text) => numberOf("loads", text));

/** How many new connections get an answer in time, be it a refusal, and when the last of these does. */
async function probe(connect) {
  await delay(LEAD_SECONDS * 1000);
  const newcomers = Array.from({ length: NEWCOMERS }, connect);
  const attempts = await Promise.all(newcomers.map((client) => attempt(client, NEWCOMER_PATIENCE_MS)));
  for (const client of newcomers) client.close();
  const times = attempts.filter(({ outcome }) => /served|refused/.test(outcome)).map(({ ms }) => ms);
  return times.length === 0 ? "0" : `${times.length} in ${Math.round(Math.max(...times))} ms`;
}

async function measure(protocol, name, load) {
  const module = new URL("server.js", import.meta.url);
  const server = new ServerProcess(name, { module, options: servers[name] }, { protocol, ...costs });
  await server.start();
  const connect = () => clients[protocol](server.port);
  const client = connect();
  const rate = load * capacity;
  const [attempts, newcomers] = await Promise.all([
    offer(client, { rate, seconds: LEAD_SECONDS + seconds, patienceMs: PATIENCE_MS }),
    probe(connect),
  ]);
  client.close();
  await server.stop();
  const counted = attempts.slice(Math.round(rate * LEAD_SECONDS));
  const timesOf = (wanted) => counted.filter(({ outcome }) => outcome === wanted).map(({ ms }) => ms);
  const perSecond = (outcome) => Math.round(timesOf(outcome).length / seconds);
  const served = timesOf("served");
  return {
    server: name,
    "offered/s": rate,
    "served/s": perSecond("served"),
    "% of capacity": Math.round((100 * served.length) / seconds / capacity),
    "p99 ms": served.length === 0 ? null : Math.round(percentile(served, 0.99)),
    "refused/s": perSecond("refused"),
    "lost/s": perSecond("late") + perSecond("failed"),
    [`of ${NEWCOMERS} new connections`]: newcomers,
  };
}

console.log(`Node ${process.versions.node}, ${pinToLoadCore() ? "" : "not "}pinned, capacity ${capacity}/s`);
for (const protocol of namesOf("protocols", clients)) {
  const rows = [];
  for (const name of namesOf("servers", servers))
    for (const load of loads) rows.push(await measure(protocol, name, load));
  console.log(`\n${protocol}`);
  console.table(rows);
}

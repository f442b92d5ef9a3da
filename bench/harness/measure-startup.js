// Measures the time from the start of a process until its server listens.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { median } from "#internal/bench/statistics.js";
import { onServerCore } from "./cores.js";

const PROGRAM = fileURLToPath(new URL("start-once.js", import.meta.url));

export function measureStartup({ servers, starts, body }, _options, settings) {
  const results = Object.keys(servers).map((name) => ({ name, rounds: [] }));
  for (let round = 0; round < settings.rounds; round++) {
    // Start by start in turn, so that a slow moment of the machine falls on all servers.
    const turns = Array.from({ length: starts }, () =>
      results.map(({ name }) => startOnce(name, servers[name], body)),
    );
    for (const [i, { rounds }] of results.entries()) {
      const medianOf = (field) => median(turns.map((turn) => turn[i][field]));
      rounds.push({ cost: medianOf("readyMs"), ownMs: medianOf("ownMs") });
    }
  }
  return results;
}

function startOnce(name, { module }, expected) {
  const [command, ...args] = onServerCore([process.execPath, PROGRAM, `${module}`]);
  const { bootMs, readyMs, body } = JSON.parse(execFileSync(command, args, { timeout: 30_000 }));
  if (body !== expected) throw new Error(`${name}: answered ${JSON.stringify(body)}`);
  return { readyMs, ownMs: readyMs - bootMs };
}

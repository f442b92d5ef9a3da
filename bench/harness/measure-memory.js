// Measures the resident memory that each server needs for an idle connection.
import { ServerProcess } from "./server-process.js";

const LIMIT_SECONDS = 60;
// Enough to compile the connection's code, so that the code does not count as the connections' memory.
const WARMUP_BATCHES = 20;
const WARMUP_CONNECTIONS = 100;

export async function measureMemory(workload, options, settings) {
  const results = Object.keys(workload.servers).map((name) => ({ name, rounds: [] }));
  for (let round = 0; round < settings.rounds; round++) {
    for (const { name, rounds } of results) {
      // A fresh process each round: an allocator keeps the pages that the last round freed.
      const server = new ServerProcess(name, workload.servers[name], options);
      try {
        rounds.push(await server.attempt(LIMIT_SECONDS, () => takeTurn(server, workload)));
      } finally {
        await server.stop();
      }
    }
  }
  return results;
}

async function takeTurn(server, { check, hold, connections }) {
  await server.start();
  await check(server.target);
  for (let batch = 0; batch < WARMUP_BATCHES; batch++) {
    const release = await hold({ ...server.target, connections: WARMUP_CONNECTIONS });
    await release();
  }
  const rssBeforeBytes = await server.ask("settledRssBytes");
  const release = await hold({ ...server.target, connections });
  const rssBytes = await server.ask("settledRssBytes");
  await release();
  return { connections, rssBeforeBytes, rssBytes, cost: (rssBytes - rssBeforeBytes) / connections };
}

// Measures the CPU time that each server spends on an operation.
import { isDeepStrictEqual } from "node:util";
import { hottestFunctions, profileFlags, profilePath } from "./profile.js";
import { ServerProcess } from "./server-process.js";

const SLACK_SECONDS = 20;

export async function measureCpu(workload, options, settings) {
  const pathOf = (name) => profilePath(settings.out, workload.id, name);
  const isProfiled = (name) => settings.profile && workload.servers[name].runtime !== "bun";
  const servers = Object.entries(workload.servers).map(
    ([name, server]) =>
      new ServerProcess(name, server, options, isProfiled(name) ? profileFlags(pathOf(name)) : []),
  );
  const turn = (server, seconds) =>
    server.attempt(seconds + SLACK_SECONDS, () => takeTurn(server, workload, seconds, settings));
  const results = new Map(servers.map((server) => [server, { name: server.name, rounds: [] }]));
  let warmMicros;
  try {
    await Promise.all(servers.map((server) => server.attempt(SLACK_SECONDS, () => server.start())));
    await checkAnswers(servers, workload);
    if (settings.warmup > 0) for (const server of servers) await turn(server, settings.warmup);
    warmMicros = Number(process.hrtime.bigint() / 1000n);
    for (let round = 0; round < settings.rounds; round++) {
      // Reversing the order spreads a machine's drift evenly over the servers.
      for (const server of round % 2 === 0 ? servers : servers.toReversed()) {
        results.get(server).rounds.push(await turn(server, settings.seconds));
      }
    }
    await checkAnswers(servers, workload);
    for (const [server, result] of results) result.peakRssBytes = await server.ask("peakRssBytes");
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
  }
  return [...results.values()].map((result) =>
    isProfiled(result.name)
      ? { ...result, hottest: hottestFunctions(pathOf(result.name), warmMicros) }
      : result,
  );
}

async function takeTurn(server, workload, seconds, { ownLoad }) {
  const before = await server.ask("cpuMicros");
  const load = await workload.load({ ...server.target, seconds, ownLoad });
  const cpuMicros = (await server.ask("cpuMicros")) - before;
  if (!(load.operations > 0)) throw new Error("the load completed no operation");
  return { ...load, cpuMicros, cost: cpuMicros / load.operations, perSecond: load.operations / load.seconds };
}

/** Every server must pass the check, and whatever the check returns must be the same for all. */
async function checkAnswers(servers, workload) {
  const shapes = [];
  for (const server of servers) {
    const shape = await server.attempt(SLACK_SECONDS, () => workload.check(server.target));
    shapes.push(shape);
    if (isDeepStrictEqual(shape, shapes[0])) continue;
    const [first, other] = [shapes[0], shape].map((value) => JSON.stringify(value));
    throw new Error(`the answers differ: ${servers[0].name} gives ${first}, ${server.name} gives ${other}`);
  }
}

// Turns rounds into medians, ratios and verdicts. A cost is CPU µs per operation, bytes per connection,
// or milliseconds per start.

import { median, ratioOf as ratioOfRounds } from "#internal/bench/statistics.js";

/** The server that the targets are about. */
export const SUBJECT = "martlet";

/** The value that the given fraction of `values` does not exceed. */
export function percentile(values, fraction) {
  return Float64Array.from(values).sort()[Math.ceil(values.length * fraction) - 1];
}

/** Speed is work per CPU second, so more is better. Other costs are a share of the peer's. */
export function ratioOf(kind, server, peer) {
  const [above, below] = (kind === "cpu" ? [peer, server] : [server, peer]).map(({ rounds }) =>
    rounds.map(({ cost }) => cost),
  );
  return ratioOfRounds(above, below);
}

export function summarize(kind, servers, baseline) {
  const peer = servers.find(({ name }) => name === baseline);
  return servers.map((server) => {
    const costs = server.rounds.map((round) => round.cost);
    const cost = median(costs);
    const medianOf = (field) => {
      const values = server.rounds.flatMap((round) => round[field] ?? []);
      return values.length === 0 ? undefined : median(values);
    };
    return {
      ...server,
      cost,
      spread: costs.length > 1 ? (Math.max(...costs) - Math.min(...costs)) / cost : undefined,
      perSecond: medianOf("perSecond"),
      p99Ms: medianOf("p99Ms"),
      ownMs: medianOf("ownMs"),
      ...(peer && ratioOf(kind, server, peer)),
    };
  });
}

/** Judges each target whose two servers ran. */
export function judge(kind, servers, targets) {
  const find = (wanted) => servers.find(({ name }) => name === wanted);
  return targets.flatMap(({ server = SUBJECT, against, mustReach, aim }) => {
    if (!find(server) || !find(against)) return [];
    const { ratio, isWithinNoise } = ratioOf(kind, find(server), find(against)) ?? {};
    const verdict = (goal) => goal && { goal, met: kind !== "cpu" ? ratio <= goal : ratio >= goal };
    return { server, against, ratio, isWithinNoise, mustReach: verdict(mustReach), aim: verdict(aim) };
  });
}

// Turns rounds into medians, ratios and verdicts. A cost is CPU µs per operation, bytes per connection,
// or milliseconds per start.

/** The server that the targets are about. */
export const SUBJECT = "martlet";

/** The value that the given fraction of `values` does not exceed. */
export function percentile(values, fraction) {
  return Float64Array.from(values).sort()[Math.ceil(values.length * fraction) - 1];
}

function median(rounds, field) {
  const values = rounds.map((round) => round[field]).filter((value) => value !== undefined);
  if (values.length === 0) return undefined;
  values.sort((a, b) => a - b);
  return (values[(values.length - 1) >> 1] + values[values.length >> 1]) / 2;
}

/** Speed is work per CPU second, so more is better. Other costs are a share of the peer's. */
function ratioOf(kind, cost, peerCost) {
  return kind !== "cpu" ? cost / peerCost : peerCost / cost;
}

export function summarize(kind, servers, baseline) {
  const baselineRounds = servers.find(({ name }) => name === baseline)?.rounds;
  return servers.map((server) => {
    const costs = server.rounds.map((round) => round.cost);
    const cost = median(server.rounds, "cost");
    return {
      ...server,
      cost,
      spread: costs.length > 1 ? (Math.max(...costs) - Math.min(...costs)) / cost : undefined,
      perSecond: median(server.rounds, "perSecond"),
      p99Ms: median(server.rounds, "p99Ms"),
      ownMs: median(server.rounds, "ownMs"),
      ratio: baselineRounds && ratioOf(kind, cost, median(baselineRounds, "cost")),
    };
  });
}

/** Judges each target whose two servers ran. */
export function judge(kind, servers, targets) {
  const find = (wanted) => servers.find(({ name }) => name === wanted);
  return targets.flatMap(({ server = SUBJECT, against, mustReach, aim }) => {
    if (!find(server) || !find(against)) return [];
    const ratio = ratioOf(kind, find(server).cost, find(against).cost);
    const verdict = (goal) => goal && { goal, met: kind !== "cpu" ? ratio <= goal : ratio >= goal };
    return { server, against, ratio, mustReach: verdict(mustReach), aim: verdict(aim) };
  });
}

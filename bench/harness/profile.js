// Takes a CPU profile of a server and finds where its time goes.
import { readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";

const TOP_COUNT = 25;

export function profilePath(folder, workloadId, serverName) {
  return join(folder, `${`${workloadId}-${serverName}`.replace(/[^\w-]/g, "-")}.cpuprofile`);
}

export function profileFlags(path) {
  return ["--cpu-prof", `--cpu-prof-dir=${dirname(path)}`, `--cpu-prof-name=${basename(path)}`];
}

/** Functions by their share of the busy samples since `fromMicros` on the monotonic clock. */
export function hottestFunctions(path, fromMicros) {
  const { nodes, samples, timeDeltas, startTime } = JSON.parse(readFileSync(path, "utf8"));
  const labels = new Map(nodes.map(({ id, callFrame }) => [id, labelOf(callFrame)]));
  const counts = new Map();
  let time = startTime;
  let total = 0;
  for (const [index, id] of samples.entries()) {
    time += timeDeltas[index];
    const label = labels.get(id);
    if (time < fromMicros || label === "(idle)") continue;
    counts.set(label, (counts.get(label) ?? 0) + 1);
    total++;
  }
  return [...counts]
    .map(([label, count]) => ({ label, share: count / total }))
    .sort((a, b) => b.share - a.share)
    .slice(0, TOP_COUNT);
}

function labelOf({ functionName, url, lineNumber }) {
  const name = functionName || "(anonymous)";
  return url ? `${name}  ${url.split("/").slice(-2).join("/")}:${lineNumber + 1}` : name;
}

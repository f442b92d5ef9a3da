// Results as text for the terminal.
import { count, table } from "#internal/cli/text.js";

const shown = (value, suffix = "") => (value === undefined ? "-" : count(value) + suffix);
const percent = (share) => shown(share && Math.round(share * 1000) / 10, "%");
const times = ({ ratio, isWithinNoise }) => `${isWithinNoise && ratio !== 1 ? "~" : ""}${shown(ratio, "×")}`;

export function formatComparison({ id, description, kind, unit, baseline, servers, targets }) {
  const cpuColumns = {
    [`${unit}/s`]: (server) => shown(server.perSecond),
    "p99 ms": (server) => shown(server.p99Ms),
    "peak RSS MiB": (server) => shown(server.peakRssBytes / 2 ** 20),
    [`CPU µs/${unit}`]: (server) => shown(server.cost),
  };
  const memoryColumns = { "KiB/connection": (server) => shown(server.cost / 1024) };
  const startupColumns = {
    ms: (server) => shown(server.cost),
    "of these, import and listen": (server) => shown(server.ownMs),
  };
  const rows = formatTable(servers, {
    server: (server) => server.name,
    ...{ cpu: cpuColumns, memory: memoryColumns, startup: startupColumns }[kind],
    spread: (server) => percent(server.spread),
    [`vs ${baseline}`]: times,
  });
  const generator = servers[0].rounds[0].generator;
  const title = `${id}: ${description}${generator ? ` (load: ${generator})` : ""}`;
  const profiles = servers.filter((server) => server.hottest).map(formatProfile);
  return [title, rows, ...targets.map(formatTarget), ...profiles].join("\n");
}

export function formatMicro({ id, tasks }) {
  return `${id}\n${formatTable(tasks, {
    operation: (task) => task.name,
    ns: (task) => shown(task.meanNanos),
    "±": (task) => percent(task.relativeMargin),
  })}`;
}

function formatTarget(target) {
  const { server, against, mustReach, aim } = target;
  const verdicts = Object.entries({ "must reach": mustReach, aim })
    .filter(([, verdict]) => verdict)
    .map(([label, { goal, met }]) => `${label} ${goal}×: ${met ? "met" : "MISSED"}`);
  return `  ${server} is at ${times(target)} ${against}; ${verdicts.join("; ")}`;
}

function formatProfile({ name, hottest }) {
  const lines = hottest.map(({ label, share }) => `${percent(share).padStart(8)}  ${label}`);
  return [`\n  Self time in ${name}`, ...lines].join("\n");
}

function formatTable(items, columns) {
  return table([
    Object.keys(columns),
    ...items.map((item) => Object.values(columns).map((cell) => cell(item))),
  ]);
}

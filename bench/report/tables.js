// Results as text for the terminal.

const fixed = (value, digits, suffix = "") =>
  value === undefined
    ? "-"
    : value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits }) +
      suffix;
const percent = (value, digits) => fixed(value && value * 100, digits, "%");

export function formatComparison({ id, description, kind, unit, baseline, servers, targets }) {
  const cpuColumns = {
    [`${unit}/s`]: (server) => fixed(server.perSecond, 0),
    "p99 ms": (server) => fixed(server.p99Ms, 2),
    "peak RSS MiB": (server) => fixed(server.peakRssBytes / 2 ** 20, 0),
    [`CPU µs/${unit}`]: (server) => fixed(server.cost, 2),
  };
  const memoryColumns = { "KiB/connection": (server) => fixed(server.cost / 1024, 2) };
  const startupColumns = {
    ms: (server) => fixed(server.cost, 1),
    "of these, import and listen": (server) => fixed(server.ownMs, 1),
  };
  const table = formatTable(servers, {
    server: (server) => server.name,
    ...{ cpu: cpuColumns, memory: memoryColumns, startup: startupColumns }[kind],
    spread: (server) => percent(server.spread, 0),
    [`vs ${baseline}`]: (server) => fixed(server.ratio, 2, "×"),
  });
  const generator = servers[0].rounds[0].generator;
  const title = `${id}: ${description}${generator ? ` (load: ${generator})` : ""}`;
  const profiles = servers.filter((server) => server.hottest).map(formatProfile);
  return [title, table, ...targets.map(formatTarget), ...profiles].join("\n");
}

export function formatMicro({ id, tasks }) {
  return `${id}\n${formatTable(tasks, {
    operation: (task) => task.name,
    ns: (task) => fixed(task.nanos, 1),
    "±": (task) => percent(task.margin, 1),
  })}`;
}

function formatTarget({ server, against, ratio, mustReach, aim }) {
  const verdicts = Object.entries({ "must reach": mustReach, aim })
    .filter(([, verdict]) => verdict)
    .map(([label, { goal, met }]) => `${label} ${goal}×: ${met ? "met" : "MISSED"}`);
  return `  ${server} is at ${fixed(ratio, 2, "×")} ${against}; ${verdicts.join("; ")}`;
}

function formatProfile({ name, hottest }) {
  const lines = hottest.map(({ label, share }) => `${percent(share, 1).padStart(8)}  ${label}`);
  return [`\n  Self time in ${name}`, ...lines].join("\n");
}

/** The first column is aligned left, the others right. */
function formatTable(items, columns) {
  const rows = [
    Object.keys(columns),
    ...items.map((item) => Object.values(columns).map((cell) => cell(item))),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const pad = (text, column) => (column === 0 ? text.padEnd(widths[0]) : text.padStart(widths[column]));
  return rows.map((row) => `  ${row.map(pad).join("   ")}`).join("\n");
}

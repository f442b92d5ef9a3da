// Results as one Markdown table, with a row for each comparison.
import { ratioOf, SUBJECT } from "../harness/ratios.js";

const HEADINGS = [
  "Workload",
  "Cost",
  "Spread",
  "Against",
  "Ratio",
  "Fallback",
  "Against Bun",
  "Must reach",
  "Aim",
];

export function summarize({ comparisons }) {
  const rows = [HEADINGS, HEADINGS.map(() => "---"), ...comparisons.flatMap(rowOf)];
  return rows.map((cells) => `| ${cells.join(" | ")} |\n`).join("");
}

function rowOf({ id, kind, unit, baseline, servers, targets }) {
  const named = (wanted) => servers.find(({ name }) => name === wanted);
  // Where Martlet is the baseline, the row is about its variant.
  const subject = baseline === SUBJECT ? servers.find(({ name }) => name !== SUBJECT) : named(SUBJECT);
  if (subject === undefined) return [];
  const { cost, spread, ratio } = subject;
  const bun = named("bun");
  const costs = {
    cpu: `${round(cost)} µs/${unit}`,
    memory: `${round(cost / 1024)} KiB`,
    startup: `${round(cost)} ms`,
  };
  const goals = (field) =>
    targets
      .filter((target) => target[field])
      .map(({ server, against, [field]: { goal, met } }) => {
        const whose = server === subject.name ? "" : `${server} `;
        return `${whose}${goal}×${against === baseline ? "" : ` ${against}`}${met ? "" : " (missed)"}`;
      })
      .join(", ");
  return [
    [
      id,
      costs[kind],
      spread === undefined ? "" : `${Math.round(spread * 100)}%`,
      baseline,
      times(ratio),
      times(named(`${SUBJECT}-socket`)?.ratio),
      times(bun && ratioOf(kind, subject, bun)?.ratio),
      goals("mustReach"),
      goals("aim"),
    ],
  ];
}

function round(value) {
  return value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0);
}

function times(ratio) {
  return Number.isFinite(ratio) ? `${round(ratio)}×` : "";
}

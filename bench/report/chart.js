// Results as an SVG: one panel of bars for each comparison.
import { SUBJECT } from "../harness/ratios.js";

const COLUMNS = 2;
const MARGIN = 20;
const HEADER_HEIGHT = 64;
const PANEL_WIDTH = 440;
const LABEL_WIDTH = 120;
const BAR_WIDTH = 230;
const ROW_HEIGHT = 18;

export function drawChart({ comparisons, machine }) {
  const panels = [];
  let top = HEADER_HEIGHT;
  for (let index = 0; index < comparisons.length; index += COLUMNS) {
    const row = comparisons.slice(index, index + COLUMNS);
    panels.push(
      ...row.map((comparison, column) => drawPanel(comparison, MARGIN + column * PANEL_WIDTH, top)),
    );
    top += (Math.max(...row.map(({ servers }) => servers.length)) + 2.5) * ROW_HEIGHT;
  }
  const width = 2 * MARGIN + COLUMNS * PANEL_WIDTH;
  const runtimes = `Node ${machine.node}${machine.bun ? `, Bun ${machine.bun}` : ""}`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${top}" viewBox="0 0 ${width} ${top}" role="img" font-family="sans-serif" font-size="12" fill="#1f2328">`,
    "<title>Benchmark results</title>",
    `<rect width="${width}" height="${top}" fill="#fff"/>`,
    text(
      MARGIN,
      26,
      "Work per second of CPU time (longer is better, except for memory and startup)",
      'font-size="15"',
    ),
    text(MARGIN, 44, `${runtimes}, ${machine.cpu}`, 'fill="#59636e"'),
    ...panels,
    "</svg>\n",
  ].join("\n");
}

function drawPanel({ id, kind, servers }, left, top) {
  const isShare = kind !== "cpu";
  const sizes = servers.map(({ cost, ratio }) => Math.max(0, isShare ? cost : (ratio ?? 1 / cost)));
  const bars = servers.flatMap(({ name, cost, ratio }, index) => {
    const y = (index + 1) * ROW_HEIGHT + 4;
    const length = Math.round((BAR_WIDTH * sizes[index]) / Math.max(...sizes));
    const speed = ratio === undefined ? `${cost.toFixed(1)} µs` : `${ratio.toFixed(2)}×`;
    const labels = {
      cpu: speed,
      memory: `${(cost / 1024).toFixed(2)} KiB`,
      startup: `${cost.toFixed(0)} ms`,
    };
    return [
      text(LABEL_WIDTH - 8, y + 11, name, 'text-anchor="end"'),
      `<rect x="${LABEL_WIDTH}" y="${y}" width="${length}" height="${ROW_HEIGHT - 4}" fill="${colorOf(name)}"/>`,
      text(LABEL_WIDTH + length + 6, y + 11, labels[kind]),
    ];
  });
  const title = text(0, 14, isShare ? `${id} (${kind}: shorter is better)` : id, 'font-weight="bold"');
  return [`<g transform="translate(${left} ${top})">`, title, ...bars, "</g>"].join("\n");
}

function colorOf(name) {
  if (name === SUBJECT) return "#0b5cad";
  return name.startsWith(SUBJECT) ? "#7db3e8" : "#b1b8c0";
}

function text(x, y, content, attributes) {
  const escaped = content.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  return `<text x="${x}" y="${y}"${attributes ? ` ${attributes}` : ""}>${escaped}</text>`;
}

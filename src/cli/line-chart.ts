import { html, type Markup } from "./markup.js";
import { count } from "./text.js";

const WIDTH = 440;
const HEIGHT = 240;
const LEFT = 56;
const RIGHT = 20;
const TOP = 12;
const BOTTOM = 28;

/** A line's points. The nth line gets the class `series-n`. */
export type Series = readonly (readonly [x: number, y: number])[];

/** A figure with an SVG whose axes start at 0. `labels` name the x values 0, 1, 2 and so on. */
export function lineChart(title: string, lines: readonly Series[], labels?: readonly string[]): Markup {
  const highest = (axis: 0 | 1): number => Math.max(0, ...lines.flat().map((point) => point[axis]));
  const xTicks = labels?.map((_, i) => i) ?? ticksTo(highest(0));
  const yTicks = ticksTo(highest(1));
  const xOf = (x: number) => (LEFT + (x / xTicks[xTicks.length - 1]) * (WIDTH - LEFT - RIGHT)).toFixed(1);
  const yOf = (y: number) =>
    (HEIGHT - BOTTOM - (y / yTicks[yTicks.length - 1]) * (HEIGHT - TOP - BOTTOM)).toFixed(1);
  const grid = yTicks.map(
    (y) => html`<path class="grid" d="M${LEFT} ${yOf(y)}H${WIDTH - RIGHT}"/>
<text x="${LEFT - 8}" y="${yOf(y)}" dy="4" text-anchor="end">${count(y)}</text>`,
  );
  const axis = xTicks.map(
    (x) =>
      html`<text x="${xOf(x)}" y="${HEIGHT - 8}" text-anchor="middle">${labels?.[x] ?? `${count(x)} s`}</text>`,
  );
  const paths = lines.map(
    (points, i) =>
      html`<polyline class="series-${i % 6}" points="${points.map(([x, y]) => `${xOf(x)},${yOf(y)} `)}"/>`,
  );
  return html`<figure><figcaption>${title}</figcaption>
<svg viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${title}">${grid}${axis}${paths}</svg></figure>`;
}

/** Up to six round numbers from 0 to at least `highest`. */
function ticksTo(highest: number): number[] {
  const least = (highest || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  return Array.from({ length: Math.ceil((highest || 1) / step) + 1 }, (_, i) => i * step);
}

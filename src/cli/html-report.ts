import type { BenchResult } from "../bench/index.js";
import { lineChart, type Series } from "./line-chart.js";
import { html, Markup } from "./markup.js";
import { milliseconds } from "./text.js";
import { factsOf, PERCENTILES, ratiosOf, setupOf } from "./wording.js";

const STYLE = new Markup(`
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { max-width: 76rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin: 0; font-size: 1.5rem } h2 { margin: 0; font-size: 1.1rem } h3 { margin: 1rem 0 0; font-size: 1rem }
p { margin: 0 0 .75rem } .setup, th { color: #7a828c; font-weight: normal }
.panels { display: grid; gap: 2rem; margin: 1.5rem 0; grid-template-columns: repeat(auto-fit, minmax(min(22rem, 100%), 1fr)) }
section { border-top: 4px solid var(--color); padding-top: .5rem }
table { border-collapse: collapse; margin-bottom: .75rem; font-variant-numeric: tabular-nums }
th, td { padding: .1rem 1rem .1rem 0; text-align: left; vertical-align: top } th { white-space: nowrap }
.warning, .failure { padding: .4rem .75rem; border-left: 4px solid #d4a72c; background: #d4a72c22 }
.failure { border-color: #d1242f; background: #d1242f22 }
figure { margin: 0 } figcaption { font-weight: 600 } text { fill: #7a828c; font-size: 12px }
.grid { stroke: #7a828c44 } polyline { fill: none; stroke: var(--color); stroke-width: 2; stroke-linejoin: round }
.series-0 { --color: #2f7ed8 } .series-1 { --color: #e8710a } .series-2 { --color: #1a9e77 }
.series-3 { --color: #b455c8 } .series-4 { --color: #a6761d } .series-5 { --color: #7a828c }
`);

/** One page that needs no other file, and runs no script. */
export function htmlReport(results: readonly BenchResult[], date: Date): string {
  const overTime = (field: "perSecond" | "slowestMs"): Series[] =>
    results.map(({ timeline }) => timeline.map((point) => [point.seconds, point[field]]));
  const percentiles = results.map(
    ({ latencyMs }): Series => PERCENTILES.map(([, key], i) => [i, latencyMs[key]]),
  );
  const labels = PERCENTILES.map(([label]) => label);
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Benchmark of ${results.map(({ target }) => target).join(" and ")}</title>
<style>${STYLE}</style>
<h1>Benchmark report</h1>
<p class="setup">martlet bench on Node ${process.versions.node}, ${date.toUTCString()}</p>
<div class="panels">${results.map(sectionOf)}</div>
<div class="panels">
${lineChart("Latency by percentile, in ms", percentiles, labels)}
${lineChart("Right answers per second", overTime("perSecond"))}
${lineChart("Slowest answer, in ms", overTime("slowestMs"))}
</div>
</html>
`.text;
}

function sectionOf(result: BenchResult, index: number): Markup {
  const { target, latencyMs, warnings, failedChecks } = result;
  const ratios = ratiosOf(result);
  return html`<section class="series-${index % 6}">
<h2>${target}</h2>
<p class="setup">${setupOf(result)}</p>
${failedChecks.map((text) => html`<p class="failure">${text}</p>`)}
${warnings.map((text) => html`<p class="warning">${text}</p>`)}
${tableOf(factsOf(result))}
<h3>Latency</h3>
${tableOf(PERCENTILES.map(([label, key]) => [label, milliseconds(latencyMs[key])]))}
${ratios.length === 0 ? "" : html`<h3>Over the first target</h3>${tableOf(ratios)}`}
</section>`;
}

function tableOf(rows: readonly [string, string][]): Markup {
  return html`<table>${rows.map(([label, value]) => html`<tr><th>${label}</th><td>${value}</td></tr>`)}</table>`;
}

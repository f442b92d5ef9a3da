import type { BenchResult } from "../bench/index.js";
import { bar, milliseconds, printable, table } from "./text.js";
import { factsOf, PERCENTILES, ratiosOf, setupOf } from "./wording.js";

const LABEL_WIDTH = 17;
const BAR_WIDTH = 48;

/** The report for a terminal or a log. */
export function textReport(results: readonly BenchResult[]): string {
  // One scale for all, so that the charts of a comparison can be compared.
  const slowestMs = Math.max(...results.map(({ latencyMs }) => latencyMs.max));
  const comparisons = results
    .filter((result) => ratiosOf(result).length > 0)
    .map(
      (result) => `${printable(`${result.target} over ${results[0].target}`)}\n${labelled(ratiosOf(result))}`,
    );
  const notes = results.flatMap(({ target, seconds, interrupted, warnings, failedChecks }) => {
    if (interrupted && seconds === 0) return [];
    const whose = results.length > 1 ? `${printable(target)}: ` : "";
    return [
      ...warnings.map((text) => `Warning: ${whose}${text}`),
      ...failedChecks.map((text) => `Failed: ${whose}${text}`),
    ];
  });
  const sections = [
    ...results.map((result) => sectionOf(result, slowestMs)),
    ...comparisons,
    notes.join("\n"),
  ];
  return sections.filter(Boolean).join("\n\n");
}

function sectionOf(result: BenchResult, slowestMs: number): string {
  const title = printable(result.target);
  if (result.interrupted && result.seconds === 0)
    return `${title}\nInterrupted before anything was measured.`;
  const head = `${title}\n${printable(setupOf(result))}\n\n${labelled(factsOf(result))}`;
  if (result.latencyMs.max === 0) return head;
  const values = PERCENTILES.map(([, key]) => result.latencyMs[key]);
  const chart = table(PERCENTILES.map(([label], i) => [`  ${label}`, milliseconds(values[i])]))
    .split("\n")
    .map((line, i) => `${line}  ${bar(values[i] / slowestMs, BAR_WIDTH) || "▏"}`);
  return `${head}\n\n  Latency (mean ${milliseconds(result.latencyMs.mean)})\n${chart.join("\n")}`;
}

function labelled(rows: readonly [string, string][]): string {
  return rows.map(([label, value]) => `  ${label.padEnd(LABEL_WIDTH)}${printable(value)}`).join("\n");
}

// What the reports say, in the terminal and in HTML alike.

import type { BenchResult, Latencies, Ratio } from "../bench/index.js";
import { count } from "./text.js";

export const PERCENTILES: readonly (readonly [label: string, key: keyof Latencies])[] = [
  ["min", "min"],
  ["p50", "p50"],
  ["p75", "p75"],
  ["p90", "p90"],
  ["p99", "p99"],
  ["p99.9", "p999"],
  ["max", "max"],
];

const plural = (number: number, noun: string): string => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** How the target was measured. */
export function setupOf({
  protocol,
  connections,
  depth,
  rate,
  seconds,
  rounds,
  interrupted,
}: BenchResult): string {
  const parts = [
    protocol,
    plural(connections, "connection"),
    depth > 1 && `${depth} in flight on each`,
    rate !== undefined && `a fixed rate of ${count(rate)}/s`,
    `${count(seconds)} s${rounds.length > 1 ? ` in ${rounds.length} rounds` : ""}`,
    interrupted && "interrupted",
  ];
  return parts.filter(Boolean).join(", ");
}

/** Labels and their values. A value may hold text from the server. */
export function factsOf(result: BenchResult): [label: string, value: string][] {
  const { perSecond, succeeded, failed, statuses, errors, server, generator } = result;
  const facts: [string, string][] = [
    ["Throughput", `${count(perSecond)} per second`],
    ["Requests", `${count(succeeded)} succeeded, ${count(failed)} failed`],
  ];
  const list = (label: string, counts: BenchResult["errors"]): void => {
    const sorted = Object.entries(counts).sort(([, a], [, b]) => b - a);
    for (const [i, [key, times]] of sorted.entries())
      facts.push([i === 0 ? label : "", `${count(times)} × ${key}`]);
  };
  list("Statuses", statuses);
  list("Errors", errors);
  if (server !== undefined) {
    const { cpuMicrosPerRequest, cpuShare, rssBytes, rssGrowthBytesPerRequest: growth } = server;
    const change = `${growth < 0 ? "-" : "+"}${count(Math.abs(growth))}`;
    facts.push(
      [
        "Server CPU",
        `${count(cpuMicrosPerRequest)} µs per request, ${Math.round(cpuShare * 100)}% of a core`,
      ],
      ["Server memory", `${count(rssBytes / 2 ** 20)} MiB, ${change} bytes per request`],
    );
  }
  facts.push(["Generator", `busy ${Math.round(generator.busyShare * 100)}% of the time`]);
  return facts;
}

/** The same for the target's ratios to the first. At a fixed rate, that of throughput would say nothing. */
export function ratiosOf({ versusFirst, rate }: BenchResult): [label: string, value: string][] {
  const rows: [string, Ratio | undefined, string, string][] = [
    ["Throughput", rate === undefined ? versusFirst?.perSecond : undefined, "faster", "slower"],
    ["Median latency", versusFirst?.p50Ms, "slower", "faster"],
    ["CPU per request", versusFirst?.cpuMicrosPerRequest, "costlier", "cheaper"],
  ];
  return rows.flatMap(([label, figures, above, below]) => {
    if (figures === undefined) return [];
    const { ratio, low, high, isWithinNoise } = figures;
    const times = (value: number): string => `${value < 0.1 ? value.toPrecision(2) : value.toFixed(2)}×`;
    const verdict = isWithinNoise ? "within the noise" : ratio > 1 ? above : below;
    return [[label, `${times(ratio)} (rounds from ${times(low)} to ${times(high)}): ${verdict}`]];
  });
}

import type { Ratio } from "./statistics.js";

/** Milliseconds that a share of the requests did not exceed. All are 0 if nothing was timed. */
export type Latencies = Readonly<
  Record<"min" | "mean" | "p50" | "p75" | "p90" | "p95" | "p99" | "p999" | "p9999" | "max", number>
>;

/** A stretch of the measured time. */
export interface TimelinePoint {
  /** When it ended, in the target's measured time. */
  readonly seconds: number;
  /** Right answers per second. */
  readonly perSecond: number;
  /** The highest latency among the answers that came in it. */
  readonly slowestMs: number;
}

/** What the process named by `pid` used. */
export interface ServerUsage {
  /** User and system time, over all requests that were settled. */
  readonly cpuMicrosPerRequest: number;
  /** 1 is one core. */
  readonly cpuShare: number;
  /** Resident memory at the end. */
  readonly rssBytes: number;
  /** The growth of that while measuring, over the same requests. It may be negative. */
  readonly rssGrowthBytesPerRequest: number;
}

/** What was measured of one target. This is also what `martlet bench --json` prints. */
export interface BenchResult {
  /** The URL without its user and password, or the driver's name. */
  readonly target: string;
  /** Such as `"HTTP/2"`. */
  readonly protocol: string | undefined;
  /** The measured time. */
  readonly seconds: number;
  /** As the option. */
  readonly connections: number;
  /** As the option. */
  readonly depth: number;
  /** As the option. */
  readonly rate: number | undefined;
  /** Right answers per second. */
  readonly perSecond: number;
  /** Right answers. */
  readonly succeeded: number;
  /** Wrong answers, requests without an answer, and failed attempts to connect again. */
  readonly failed: number;
  /** Requests of a fixed rate that were still waiting for a free connection at the end. */
  readonly unsent: number;
  /** Of answers, right or wrong. Requests that timed out or were unsent count with the time that they waited. */
  readonly latencyMs: Latencies;
  /** How often each status came. */
  readonly statuses: Readonly<Record<string, number>>;
  /** `failed`, by cause. */
  readonly errors: Readonly<Record<string, number>>;
  /** The generator's own share of time at work, from 0 to 1, and its CPU time. */
  readonly generator: { readonly busyShare: number; readonly cpuMicrosPerRequest: number };
  /** With the option `pid`. */
  readonly server: ServerUsage | undefined;
  /** Each turn's figures. */
  readonly rounds: readonly { readonly perSecond: number; readonly p50Ms: number; readonly p99Ms: number }[];
  /** About a hundred points at most. */
  readonly timeline: readonly TimelinePoint[];
  /** This target's figures over those of the first one, in a comparison. */
  readonly versusFirst:
    | Readonly<Record<"perSecond" | "p50Ms" | "cpuMicrosPerRequest", Ratio | undefined>>
    | undefined;
  /** Reasons to doubt the figures. */
  readonly warnings: readonly string[];
  /** Why `passed` is false, with one sentence for each reason. */
  readonly failedChecks: readonly string[];
  /** Whether there were answers, all of them right, and every threshold was met. */
  readonly passed: boolean;
  /** Whether `signal` ended the run. */
  readonly interrupted: boolean;
}

/** What was measured of several targets. */
export interface BenchComparison {
  /** In the order of the targets. */
  readonly results: readonly BenchResult[];
  /** Whether all have passed. */
  readonly passed: boolean;
}

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { sum } from "./statistics.js";

/** What a process has used so far. */
export interface ProcessUsage {
  /** User and system time of all threads. */
  readonly cpuMicros: number;
  readonly rssBytes: number;
}

/** /proc counts in hundredths of a second, whatever the kernel's own tick is. */
const MICROS_PER_TICK = 10_000;
/** Where utime, stime, cutime and cstime stand among the fields behind the command's name. */
const TIMES_AT = 11;

/** `undefined` if the process cannot be seen. On Linux, its descendants count too, as workers are. */
export function usageOf(pid: number): ProcessUsage | undefined {
  try {
    if (process.platform === "linux") return fromProc(pid);
    return parsePs(execFileSync("ps", ["-o", "time=", "-o", "rss=", "-p", `${pid}`], { encoding: "utf8" }));
  } catch {
    return undefined;
  }
}

function fromProc(pid: number): ProcessUsage {
  const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  const rssKib = /^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, "latin1"))?.[1] ?? 0;
  const children = childrenOf(pid).flatMap((child) => usageOf(child) ?? []);
  const ticks = sum(fields.slice(TIMES_AT, TIMES_AT + 4).map(Number));
  return {
    cpuMicros: ticks * MICROS_PER_TICK + sum(children.map((child) => child.cpuMicros)),
    rssBytes: Number(rssKib) * 1024 + sum(children.map((child) => child.rssBytes)),
  };
}

/** Without this process, which is a descendant if the server has started it. */
function childrenOf(pid: number): number[] {
  try {
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "latin1").match(/\d+/g) ?? [];
    return children.map(Number).filter((child) => child !== process.pid);
  } catch {
    // A kernel may be built without this file.
    return [];
  }
}

/** Reads `[days-][hours:]minutes:seconds` and KiB. */
export function parsePs(line: string): ProcessUsage {
  const [time, rssKib] = line.trim().split(/\s+/);
  const parts = time.split(/[-:]/).reverse();
  const seconds = sum(parts.map((part, index) => Number(part) * [1, 60, 3600, 86_400][index]));
  return { cpuMicros: Math.round(seconds * 1e6), rssBytes: Number(rssKib) * 1024 };
}

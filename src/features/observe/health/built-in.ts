import { statfs } from "node:fs/promises";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { getHeapStatistics } from "node:v8";
import { option, readOptions } from "../../../spi.js";
import type { CheckResult, HealthCheck } from "./check.js";

const SAMPLE_MS = 20;
/** Probes that come close together, such as those of two balancers, see the same samples. */
const MIN_WINDOW_MS = 1000;

function verdict(isUp: boolean, data: CheckResult["data"]): CheckResult {
  return { status: isUp ? "UP" : "DOWN", data };
}

/** Not live once the heap holds more than `maxPercent` of V8's limit. Default: 95. */
export function heapCheck(options?: { maxPercent?: number }): HealthCheck {
  const { maxPercent } = readOptions("heapCheck", options, { maxPercent: option.integer(95, 0, 100) });
  return {
    name: "heap",
    probes: ["live"],
    check() {
      const { used_heap_size: usedBytes, heap_size_limit: limitBytes } = getHeapStatistics();
      return verdict(usedBytes * 100 <= limitBytes * maxPercent, { usedBytes, limitBytes });
    },
  };
}

/** Not ready once the disk of `path` (default: `.`) has less than `minFreeBytes` left. Default: 10 MiB. */
export function diskCheck(options?: { path?: string; minFreeBytes?: number; name?: string }): HealthCheck {
  const { path, minFreeBytes, name } = readOptions("diskCheck", options, {
    path: option.string("."),
    minFreeBytes: option.integer(10 * 1024 * 1024, 0),
    name: option.string("disk"),
  });
  return {
    name,
    async check() {
      const { bavail, blocks, bsize } = await statfs(path);
      return verdict(bavail * bsize >= minFreeBytes, {
        freeBytes: bavail * bsize,
        totalBytes: blocks * bsize,
      });
    },
  };
}

/** One monitor for the process, however many checks there are. It keeps nothing alive. */
let monitor: { delays: ReturnType<typeof monitorEventLoopDelay>; since: number } | undefined;

/** Not ready if a timer has run late by more than `maxDelayMs` since the last look. Default: 1 s. */
export function eventLoopCheck(options?: { maxDelayMs?: number }): HealthCheck {
  const { maxDelayMs } = readOptions("eventLoopCheck", options, { maxDelayMs: option.integer(1000, 0) });
  monitor ??= { delays: monitorEventLoopDelay({ resolution: SAMPLE_MS }), since: performance.now() };
  const window = monitor;
  window.delays.enable();
  return {
    name: "eventLoop",
    check() {
      // The samples are whole intervals in nanoseconds.
      const delayMs = Math.max(0, Math.round(window.delays.max / 1e6 - SAMPLE_MS));
      if (performance.now() - window.since >= MIN_WINDOW_MS) {
        window.delays.reset();
        window.since = performance.now();
      }
      return verdict(delayMs <= maxDelayMs, { delayMs });
    },
  };
}

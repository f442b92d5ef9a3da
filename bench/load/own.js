// Load from martlet/bench, for what wrk and h2load cannot send, and for machines without them.
import { bench } from "martlet/bench";
import { LOOPBACK } from "./http1-request.js";

/** Some peers take seconds over their first requests. */
const TIMEOUT_MS = 15_000;
/** A `check` runs the load for no time, which is one request on each connection at least. */
const LEAST_SECONDS = 0.01;

export const originOf = ({ port, options }, scheme = "http") =>
  `${scheme}${options.tls ? "s" : ""}://${LOOPBACK}:${port}`;

/** Takes one turn at a URL or a driver, and gives what a workload's `load` returns. Any failure throws. */
export async function ownLoad(target, urlOrDriver, options, operationsPerRequest = 1) {
  const { passed, errors, succeeded, perSecond, latencyMs } = await bench(urlOrDriver, {
    seconds: Math.max(target.seconds, LEAST_SECONDS),
    warmupSeconds: 0,
    timeoutMs: TIMEOUT_MS,
    ...(target.options.tls && { tls: { ca: target.options.ca } }),
    ...options,
  });
  if (!passed) throw new Error(`martlet/bench saw errors: ${JSON.stringify(errors)}`);
  return {
    generator: "martlet/bench",
    operations: succeeded * operationsPerRequest,
    seconds: succeeded / perSecond,
    p99Ms: latencyMs.p99,
  };
}

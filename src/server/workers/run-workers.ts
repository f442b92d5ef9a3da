import { invalidArgument } from "../../errors/martlet-error.js";
import type { Logger } from "../../logging/logger.js";
import { loggerRule } from "../../logging/logger-rule.js";
import { type OptionRules, option, readOptions } from "../../options/rules.js";
import { RETIREMENT_IDLE_GRACE_MS } from "../connection-host.js";
import type { Server } from "../server.js";
import { stopRules } from "../stop-options.js";
import type { Workers } from "./workers.js";

/** What `runWorkers` takes. */
export interface WorkersOptions {
  /** How many workers. Default: one for each core that the process may use. */
  count?: number;
  /**
   * How long a worker that stops or is replaced gets for its work in flight. Default: 10 s.
   *
   * One that has not exited 5 s after that is killed.
   */
  graceMs?: number;
  /** How long its idle HTTP/1.1 connections stay for one more request. Default: 2 s. */
  idleGraceMs?: number;
  /** How long a new worker gets until it listens. Default: 30 s. */
  startTimeoutMs?: number;
  /** Whether the primary stops on SIGTERM and SIGINT, and restarts the workers on SIGHUP. Default: true. */
  signals?: boolean;
  /** For the primary's reports of crashed workers. Default: standard error. */
  logger?: Logger;
}

export type WorkersSettings = Required<Omit<WorkersOptions, "count">> & { count: number | undefined };

const rules: OptionRules<WorkersSettings> = {
  count: option.integer(undefined, 1, 1024),
  graceMs: stopRules.graceMs,
  idleGraceMs: option.integer(RETIREMENT_IDLE_GRACE_MS, 0),
  startTimeoutMs: option.integer(30_000, 1),
  signals: option.boolean(true),
  logger: loggerRule,
};

/**
 * Runs a server in `node:cluster` workers that share its ports. Each worker runs the program again from
 * its top, and there this calls `create`, starts the server and resolves to `undefined`. In the primary it
 * resolves, once all workers listen, to their controls.
 */
export async function runWorkers(
  create: () => Server | Promise<Server>,
  options?: WorkersOptions,
): Promise<Workers | undefined> {
  if (typeof create !== "function") {
    const message = "runWorkers() takes a function that makes the server: () => createServer({ … })";
    throw invalidArgument(message);
  }
  const settings = readOptions("", options, rules);
  const { default: cluster } = await import("node:cluster");
  if (cluster.worker === undefined) return (await import("./workers.js")).Workers.start(settings);
  await (await import("./worker.js")).serveAsWorker(cluster.worker, create, settings);
  return undefined;
}

import { Buffer } from "node:buffer";
import { type ConnectionSelector, MartletError, type Router } from "../index.js";
import { invalidArgument, readOptions } from "../spi.js";
import { createTransportPair, request } from "../testing.js";
import { between } from "./options.js";

/**
 * One operation to time: a function, which may give a promise; a request to a router, which must be answered
 * with a status below 400; or bytes for a protocol, which must be answered with `expect`.
 */
export type InMemoryTask =
  | (() => unknown)
  | { readonly router: Router; readonly url: string; readonly init?: RequestInit }
  | {
      readonly selector: ConnectionSelector;
      readonly send: string | Uint8Array;
      readonly expect: string | Uint8Array;
    };

/** The options of `timeInMemory`. */
export interface InMemoryOptions {
  /** For each task. Default: 1. */
  seconds?: number;
  /** Unmeasured runs before that. Default: 0.25. */
  warmupSeconds?: number;
}

/** What one task's operation costs. */
export interface InMemoryResult {
  /** Its key among the tasks. */
  readonly name: string;
  /** The mean time of one operation, in nanoseconds. */
  readonly meanNanos: number;
  /** The margin of error of that, as a share of it. */
  readonly relativeMargin: number;
}

const rules = { seconds: between(1, 0.01, 3600), warmupSeconds: between(0.25, 0, 3600) };
/** Reading the clock takes longer than many operations, so each sample of a quick one times a batch. */
const BATCH = 200;
const QUICK_MS = 0.05;
const ANSWER_MS = 5000;

/** Results are stored here so that the compiler cannot drop the work that made them. */
const sink: { value?: unknown } = {};

/** Times operations without a network, one after another. Needs the package `tinybench`. */
export async function timeInMemory(
  tasks: Readonly<Record<string, InMemoryTask>>,
  options?: InMemoryOptions,
): Promise<InMemoryResult[]> {
  const { seconds, warmupSeconds } = readOptions("", options, rules);
  const { Bench } = await loadTinybench();
  const results: InMemoryResult[] = [];
  for (const [name, task] of Object.entries(tasks)) {
    const { operation, close } = prepare(name, task);
    try {
      const { sample, isAsync, count } = await samplerOf(operation);
      const timing = {
        time: seconds * 1000,
        warmupTime: warmupSeconds * 1000,
        iterations: 2,
        warmupIterations: 1,
      };
      const [{ result }] = await new Bench({ ...timing, throws: true })
        .add(name, sample, { async: isAsync })
        .run();
      if (result.state === "completed")
        results.push({
          name,
          meanNanos: (result.latency.mean * 1e6) / count,
          relativeMargin: result.latency.rme / 100,
        });
    } finally {
      close?.();
    }
  }
  return results;
}

/** With `import`, since the package is an ES module, which not every Node 20 can `require`. */
async function loadTinybench() {
  try {
    return await import("tinybench");
  } catch (cause) {
    const message = 'timeInMemory() needs the package "tinybench". Install it with: npm install tinybench';
    throw new MartletError("ERR_MISSING_DEPENDENCY", message, { cause });
  }
}

async function samplerOf(operation: () => unknown) {
  const first = operation();
  if (first instanceof Promise) {
    await first;
    return { sample: operation, isAsync: true, count: 1 };
  }
  const startedAt = performance.now();
  operation();
  const count = Math.min(BATCH, Math.ceil((BATCH * QUICK_MS) / (performance.now() - startedAt)));
  const sample = (): void => {
    for (let i = 0; i < count; i++) sink.value = operation();
  };
  return { sample, isAsync: false, count };
}

function prepare(name: string, task: InMemoryTask): { operation: () => unknown; close?: () => void } {
  if (typeof task === "function") return { operation: task };
  if (task?.constructor === Object && "selector" in task) return converse(name, task);
  if (task?.constructor !== Object || !("router" in task))
    throw invalidArgument(
      `The task "${name}" must be a function, { router, url } or { selector, send, expect }`,
    );
  async function operation(): Promise<void> {
    const { router, url, init } = task as Extract<InMemoryTask, { router: Router }>;
    const response = await request(router, url, init);
    await response.arrayBuffer();
    if (response.status >= 400) throw wrongAnswer(name, `was answered with ${response.status}`);
  }
  return { operation };
}

function converse(name: string, { selector, send, expect }: Extract<InMemoryTask, { selector: unknown }>) {
  const expected = Buffer.from(expect);
  const { client, server, context } = createTransportPair();
  let settle = (_error?: Error): void => {};
  const timeout = setTimeout(
    () => settle(wrongAnswer(name, `got no answer within ${ANSWER_MS} ms`)),
    ANSWER_MS,
  );
  server.handOver(selector.name, () => selector.connect(server, context));
  client.handOver("client", () => ({
    onData() {
      const { reader } = client;
      const match = reader.matchPrefix(expected);
      if (match === "more") return;
      const isRight = match === "yes" && reader.available === expected.length;
      const answer = reader.readString(isRight ? expected.length : Math.min(reader.available, 100));
      settle(isRight ? undefined : wrongAnswer(name, `was answered with ${JSON.stringify(answer)}`));
    },
    onClose: () => settle(wrongAnswer(name, "lost its connection")),
  }));
  const operation = () =>
    new Promise<void>((resolve, reject) => {
      settle = (error) => (error === undefined ? resolve() : reject(error));
      timeout.refresh();
      client.write(send);
    });
  function close(): void {
    clearTimeout(timeout);
    client.destroy();
  }
  return { operation, close };
}

function wrongAnswer(name: string, problem: string): MartletError {
  return new MartletError("ERR_WRONG_ANSWER", `The task "${name}" ${problem}`);
}

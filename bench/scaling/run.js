// `node bench/scaling/run.js [part of a name]`: CPU time and memory at 1, 10 and 100 times a usual size.
// Exits with 1 if either grows much faster than the input.
import { setImmediate as nextTurn } from "node:timers/promises";
import { http2 } from "martlet/http2";
import { http1Rules } from "#internal/http1/server/options.js";
import { http1Selector } from "#internal/http1/server/selector.js";
import { readOptions } from "#internal/options/rules.js";
import { createHost } from "#internal/testing/transport-pair.js";
import { liveBytes } from "../../test/support/memory.js";
import { cases } from "./cases.js";
import { connect, READ_BYTES } from "./feed.js";

const KIB = 1024;
const MIB = KIB * KIB;
const FACTORS = [1, 10, 100];
/** For ten times the input. Linear is 10 and quadratic 100; caches and the collector add to the first. */
const MAX_GROWTH = 30;
/** Less than this cannot be told from what compiling and pools leave on the heap. */
const NOISE_BYTES = 256 * KIB;
const ROUNDS = 3;
const ROUND_MICROS = 20_000;
const MAX_TURNS = 100_000;

// The defaults would refuse the larger sizes.
const limits = { maxRequestLineBytes: MIB, maxHeaderBytes: MIB, maxHeaderCount: 10_000 };
const windows = { streamWindowBytes: 16 * MIB, connectionWindowBytes: 16 * MIB };
const selectors = {
  http1: http1Selector(readOptions("http1", {}, http1Rules)),
  http2: http2({ ...windows, maxConcurrentStreams: 10_000 }).selectors[0],
};

/** A function that runs the case once. It calls `atPeak` when all but the end of the input has arrived. */
function prepare(subject, n) {
  const { name, protocol, router, input, rest, units, connections, readBytes = READ_BYTES } = subject;
  const whole = Buffer.from(input(n), "latin1");
  const parts = rest ? [whole, rest(n)] : [whole.subarray(0, -1), whole.subarray(-1)];
  const selector = protocol === "HTTP/2" ? selectors.http2 : selectors.http1;
  return async (atPeak) => {
    let missing = units?.(n) ?? 1;
    const host = createHost({ router: router(() => void missing--, n), limits });
    const feeds = Array.from({ length: connections?.(n) ?? 1 }, () => connect(host, selector));
    for (const feed of feeds) feed.isPeerStuck = subject.isPeerStuck === true;
    for (const feed of feeds) await feed.feed(parts[0], readBytes);
    await atPeak?.();
    for (const feed of feeds) await feed.feed(parts[1], readBytes);
    for (let turn = 0; missing !== 0; turn++) {
      if (turn === MAX_TURNS) throw new Error(`${name}: ${missing} missing at ${n}`);
      await nextTurn();
    }
    for (const feed of feeds) feed.destroy();
    await nextTurn();
  };
}

function cpuMicros() {
  const { user, system } = process.cpuUsage();
  return user + system;
}

async function microsOf(run) {
  const start = cpuMicros();
  for (let runs = 1; ; runs++) {
    await run();
    const spent = cpuMicros() - start;
    if (spent >= ROUND_MICROS) return spent / runs;
  }
}

async function measure(subject, n) {
  const run = prepare(subject, n);
  let micros = Infinity;
  for (let round = 0; round < ROUNDS; round++) micros = Math.min(micros, await microsOf(run));
  // Displaces what V8 still holds of the last run, such as the last input of a regular expression.
  await prepare(subject, 1)();
  const before = await liveBytes();
  let bytes;
  await run(async () => {
    bytes = Math.max((await liveBytes()) - before, 0);
  });
  return { micros, bytes };
}

const selected = cases.filter(({ name }) => name.includes(process.argv[2] ?? ""));
if (selected.length === 0) throw new Error(`No case has "${process.argv[2]}" in its name`);
const row = (name, ...cells) =>
  console.log(name.padEnd(58) + cells.map((cell) => `${cell}`.padStart(9)).join(""));
row(
  "",
  "n",
  ...FACTORS.map((factor) => `ms ×${factor}`),
  "growth",
  ...FACTORS.map((factor) => `KiB ×${factor}`),
);

for (const subject of selected) {
  const results = [];
  // The largest first, so that the smallest runs on compiled code.
  for (const factor of FACTORS.toReversed()) results.unshift(await measure(subject, subject.n * factor));
  const growth = (of) => Math.max(...results.slice(1).map((result, i) => of(result) / of(results[i])));
  const timeGrowth = growth(({ micros }) => micros);
  const isLinear =
    Math.max(
      timeGrowth,
      growth(({ bytes }) => Math.max(bytes, NOISE_BYTES)),
    ) <= MAX_GROWTH;
  if (!isLinear) process.exitCode = 1;
  row(
    subject.name,
    subject.n,
    ...results.map(({ micros }) => (micros / 1000).toFixed(2)),
    timeGrowth.toFixed(1),
    ...results.map(({ bytes }) => Math.round(bytes / KIB)),
    isLinear ? "" : " NOT LINEAR",
  );
}

import { accessSync, constants, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { type BenchOptions, type BenchProgress, bench } from "../bench/index.js";
import { requestOptionsOf } from "./curl-flags.js";
import { Flags, NUMBER_FLAGS, toNumber, usageError } from "./flags.js";
import { HELP } from "./help.js";
import { htmlReport } from "./html-report.js";
import { bar, count, printable } from "./text.js";
import { textReport } from "./text-report.js";

const FAILED = 1;
const INTERRUPTED = 130;
const CLEAR_LINE = "\r\x1b[K";

/** Runs `martlet bench`, and gives its exit code. Throws a `MartletError` if it cannot start. */
export async function runBench(args: string[]): Promise<number> {
  const flags = new Flags(args);
  if (flags.has("help")) {
    console.log(HELP);
    return 0;
  }
  if (flags.urls.length === 0)
    throw usageError("A URL is missing, as in: martlet bench http://localhost:8080/");
  // As for curl, `localhost:8080` means HTTP. A stray word, such as half of an unquoted header, is no host.
  const urls = flags.urls.map((url) =>
    /^(localhost|[\w.-]+:\d+|\[.+\]:\d+)(\/|$)/.test(url) ? `http://${url}` : url,
  );
  const options = { ...numbersOf(flags), ...requestOptionsOf(flags, urls) };
  const htmlPath = flags.get("html");
  if (htmlPath !== undefined) checkWritable(htmlPath);

  const { results, passed } = await interruptibly((controls) => bench(urls, { ...options, ...controls }));
  const json = results.length === 1 ? results[0] : { results, passed };
  console.log(flags.has("json") ? JSON.stringify(json, null, 2) : textReport(results));
  if (htmlPath !== undefined) asHtmlFlag(() => writeFileSync(htmlPath, htmlReport(results, new Date())));
  if (results[0].interrupted) return INTERRUPTED;
  return passed ? 0 : FAILED;
}

function numbersOf(flags: Flags): BenchOptions {
  const options: BenchOptions = {};
  for (const { name, value } of flags.given) {
    if (name in NUMBER_FLAGS)
      options[NUMBER_FLAGS[name as keyof typeof NUMBER_FLAGS]] = toNumber(name, value);
  }
  const pids = flags.all("pid").flatMap((list) => list.split(","));
  return pids.length === 0 ? options : { ...options, pid: pids.map((pid) => toNumber("pid", pid)) };
}

/** Before the run, so that no measurement is lost to a mistyped folder. */
function checkWritable(path: string): void {
  const existing = asHtmlFlag(() => statSync(path, { throwIfNoEntry: false }));
  if (path === "" || existing?.isDirectory()) throw usageError("--html must name a file");
  asHtmlFlag(() => accessSync(existing ? path : dirname(path), constants.W_OK));
}

function asHtmlFlag<T>(use: () => T): T {
  try {
    return use();
  } catch (error) {
    throw usageError(`--html: ${(error as Error).message}`);
  }
}

/** Ctrl-C ends the run with a report. It may come twice, since `npx` passes on what the terminal sends to both. */
async function interruptibly<T>(run: (controls: BenchOptions) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const isLive = process.stderr.isTTY && process.env.TERM !== "dumb";
  process.on("SIGINT", abort).on("SIGTERM", abort);
  try {
    return await run({ signal: controller.signal, onProgress: isLive ? showProgress : undefined });
  } finally {
    process.off("SIGINT", abort).off("SIGTERM", abort);
    if (isLive) process.stderr.write(CLEAR_LINE);
  }
}

function showProgress({ target, round, doneShare, perSecond, failed }: BenchProgress): void {
  const parts = [
    `${bar(doneShare, 16).padEnd(16, "·")} ${`${Math.floor(doneShare * 100)}%`.padStart(4)}`,
    `${count(perSecond)}/s`,
    failed > 0 && `${count(failed)} failed`,
    round === 0 && "warming up",
    printable(target),
  ];
  // A line that wraps could not be drawn over.
  const width = (process.stderr.columns || 80) - 1;
  process.stderr.write(CLEAR_LINE + parts.filter(Boolean).join("  ").slice(0, width));
}

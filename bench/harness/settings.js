import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";

/** The headline of each protocol and of each large part. Each takes about nine seconds. */
const QUICK_WORKLOADS = [
  "http1/text",
  "http1/post",
  "http1/pipelined",
  "https/keep-alive",
  "connections/new",
  "service/api",
  "http2/text",
  "websocket/echo-16",
  "grpc/unary",
  "client/http1",
  "proxy/keep-alive",
  "node/express-text",
  "startup/listen",
];

const USAGE = `Usage: node bench/run.js [flags]

Without --full, --suite or --workload, a selection runs for about two minutes.

  --full           run everything, which takes about half an hour
  --suite a,b      files of bench/suites to run, or "micro"
  --workload a,b   workloads to run, by name or as suite/name
  --servers a,b    servers to compare (default: all; in the quick run, martlet and the baseline)
  --rounds 3       turns that each server takes
  --seconds 2      length of a turn (in the quick run: 1)
  --warmup 2       seconds of unmeasured load before the first turn (default: as --seconds)
  --own-load       take the load from martlet/bench even if wrk and h2load are installed
  --profile        run under --cpu-prof and print the hottest functions (default server: martlet)
  --out DIR        where the results and profiles go (default: bench/results)
  --list           show the selected workloads (default: all) and their servers, and run nothing`;

const FLAGS = {
  full: { type: "boolean" },
  suite: { type: "string" },
  workload: { type: "string" },
  servers: { type: "string" },
  rounds: { type: "string", default: "3" },
  seconds: { type: "string" },
  warmup: { type: "string" },
  "own-load": { type: "boolean" },
  profile: { type: "boolean" },
  out: { type: "string", default: fileURLToPath(new URL("../results", import.meta.url)) },
  list: { type: "boolean" },
  help: { type: "boolean" },
};

/** Reads the command line. Prints the usage and exits for `--help` or a bad flag. */
export function readSettings() {
  try {
    const { values } = parseArgs({ options: FLAGS });
    if (!values.help) return toSettings(values);
    console.log(USAGE);
    process.exit(0);
  } catch (error) {
    console.error(`${error.message}\n\n${USAGE}`);
    process.exit(2);
  }
}

function toSettings(values) {
  const isQuick = !(values.full || values.list || values.suite || values.workload);
  const { seconds = isQuick ? "1" : "2" } = values;
  return {
    isQuick,
    suites: values.suite?.split(","),
    workloads: isQuick ? QUICK_WORKLOADS : values.workload?.split(","),
    servers: values.servers?.split(",") ?? (values.profile ? ["martlet"] : undefined),
    rounds: wholeNumber("rounds", values.rounds, 1),
    seconds: wholeNumber("seconds", seconds, 1),
    warmup: wholeNumber("warmup", values.warmup ?? seconds, 0),
    ownLoad: values["own-load"],
    profile: values.profile,
    out: values.out,
    list: values.list,
  };
}

function wholeNumber(flag, text, minimum) {
  if (/^\d+$/.test(text) && Number(text) >= minimum) return Number(text);
  throw new Error(`--${flag} must be a whole number of at least ${minimum}, not "${text}"`);
}

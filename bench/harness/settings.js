import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";

const USAGE = `Usage: node bench/run.js [flags]

  --suite a,b      files of bench/suites to run, or "micro" (default: all)
  --workload a,b   workloads to run, by name or as suite/name (default: all)
  --servers a,b    servers to compare (default: all)
  --rounds 3       turns that each server takes
  --seconds 2      length of a turn
  --warmup 2       seconds of unmeasured load before the first turn (default: as --seconds)
  --own-load       use the built-in HTTP/1.1 load generator even if wrk is installed
  --profile        run under --cpu-prof and print the hottest functions (default server: martlet)
  --out DIR        where the results and profiles go (default: bench/results)
  --list           show the selected workloads and their servers, and run nothing`;

const FLAGS = {
  suite: { type: "string" },
  workload: { type: "string" },
  servers: { type: "string" },
  rounds: { type: "string", default: "3" },
  seconds: { type: "string", default: "2" },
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
  return {
    suites: values.suite?.split(","),
    workloads: values.workload?.split(","),
    servers: values.servers?.split(",") ?? (values.profile ? ["martlet"] : undefined),
    rounds: wholeNumber("rounds", values.rounds, 1),
    seconds: wholeNumber("seconds", values.seconds, 1),
    warmup: wholeNumber("warmup", values.warmup ?? values.seconds, 0),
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

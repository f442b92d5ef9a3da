import { parseArgs } from "node:util";
import { closest, distance } from "fastest-levenshtein";
import { MartletError } from "../index.js";

/** Each flag that takes a number, and the option of `bench` that it sets. */
export const NUMBER_FLAGS = {
  seconds: "seconds",
  warmup: "warmupSeconds",
  connections: "connections",
  depth: "depth",
  rate: "rate",
  rounds: "rounds",
  "timeout-ms": "timeoutMs",
  "expect-status": "expectStatus",
  "min-per-second": "minPerSecond",
  "max-p99-ms": "maxP99Ms",
  "min-ratio": "minRatio",
} as const;

const WITH_VALUE = [
  ...(Object.keys(NUMBER_FLAGS) as (keyof typeof NUMBER_FLAGS)[]),
  ...(["request", "header", "data", "data-binary", "data-raw", "user", "unix-socket"] as const),
  ...(["cacert", "cert", "key", "expect-body", "pid", "html"] as const),
];
const SWITCHES = ["http1.1", "http2", "http2-prior-knowledge", "insecure", "json", "help"] as const;

export type FlagName = (typeof WITH_VALUE)[number] | (typeof SWITCHES)[number];

const SHORT: Partial<Record<FlagName, string>> = {
  seconds: "s",
  connections: "c",
  depth: "p",
  rate: "r",
  request: "X",
  header: "H",
  data: "d",
  user: "u",
  insecure: "k",
  help: "h",
};

/** What other tools call our flags. */
const ELSEWHERE = new Map<string, FlagName>([
  ["duration", "seconds"],
  ["method", "request"],
  ["body", "data"],
  ["pipeline", "depth"],
  ["pipelining", "depth"],
  ["streams", "depth"],
  ["timeout", "timeout-ms"],
  ["concurrency", "connections"],
]);

const FLAG_OF_OPTION = new Map<string, string>([
  ...Object.entries(NUMBER_FLAGS).map(([flag, option]) => [option, flag] as const),
  ["method", "request"],
  ["headers", "header"],
  ["socketPath", "unix-socket"],
]);

export function usageError(message: string): MartletError {
  return new MartletError("ERR_USAGE", message);
}

/** An error's message, with flags where it names options of `bench`. */
export function inFlagTerms({ message }: Error): string {
  return message.replace(/^Option "(\w+)"/, (_, option) => `--${FLAG_OF_OPTION.get(option) ?? option}`);
}

/** The arguments of `martlet bench`. */
export class Flags {
  readonly urls: string[] = [];
  /** In the order given. A switch has an empty value. */
  readonly given: { name: FlagName; value: string }[] = [];

  /** Throws at an unknown flag or a missing value, in fewer words than Node's strict mode. */
  constructor(args: string[]) {
    const names: FlagName[] = [...WITH_VALUE, ...SWITCHES];
    const typeOf = (name: FlagName) => (SWITCHES.some((each) => each === name) ? "boolean" : "string");
    const options = Object.fromEntries(
      names.map(
        (name) => [name, { type: typeOf(name), ...(name in SHORT && { short: SHORT[name] }) }] as const,
      ),
    );
    for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
      if (token.kind === "positional") this.urls.push(token.value);
      if (token.kind !== "option") continue;
      const { rawName, value, inlineValue } = token;
      const name = names.find((each) => each === token.name);
      if (name === undefined) throw usageError(`${rawName} is not a flag. ${adviceFor(token.name, names)}`);
      if (typeOf(name) === "boolean" && value !== undefined) throw usageError(`${rawName} takes no value`);
      const isNextFlag = !inlineValue && names.some((each) => value === `--${each}`);
      if (typeOf(name) === "string" && (value === undefined || isNextFlag))
        throw usageError(`${rawName} needs a value`);
      this.given.push({ name, value: value ?? "" });
    }
  }

  all(name: FlagName): string[] {
    return this.given.filter((flag) => flag.name === name).map(({ value }) => value);
  }

  /** The last value, if the flag was given. */
  get(name: FlagName): string | undefined {
    return this.all(name).at(-1);
  }

  has(name: FlagName): boolean {
    return this.get(name) !== undefined;
  }
}

export function toNumber(name: FlagName, text: string): number {
  if (/^-?(\d+\.?\d*|\.\d+)(e\d+)?$/.test(text)) return Number(text);
  throw usageError(`--${name} must be a plain number, not ${JSON.stringify(text)}`);
}

function adviceFor(unknown: string, names: FlagName[]): string {
  const near = closest(unknown, names);
  const meant =
    ELSEWHERE.get(unknown) ?? (unknown.length > 2 && distance(unknown, near) <= 2 ? near : undefined);
  return meant === undefined ? "See martlet bench --help" : `Did you mean --${meant}?`;
}

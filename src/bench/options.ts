import type { Http2Mode } from "../client.js";
import {
  type ClientTlsOptions,
  invalidOption,
  isToken,
  type OptionRules,
  option,
  readOptions,
} from "../spi.js";

/** What to send to a URL. */
export interface RequestTemplate {
  /** For HTTP. Default: `"GET"`, or `"POST"` with a body. */
  method?: string | undefined;
  /** The headers of a request or of a WebSocket's handshake, or the metadata of a gRPC call. */
  headers?: Readonly<Record<string, string | readonly string[]>> | undefined;
  /** An HTTP body; a WebSocket message, which is text if it is a string; or a gRPC message as JSON. */
  body?: string | Uint8Array | undefined;
}

/** How far a run has come. */
export interface BenchProgress {
  /** The name of the target that has its turn. */
  readonly target: string;
  /** From 1. It is 0 during the warm-up. */
  readonly round: number;
  /** The share of the whole run's time that has passed, from 0 to 1. */
  readonly doneShare: number;
  /** Right answers per second in this turn. */
  readonly perSecond: number;
  /** Failures in this turn. */
  readonly failed: number;
}

/** The options of `bench`. */
export interface BenchOptions extends RequestTemplate {
  /** How long each target is measured, in all rounds together. At most a day. Default: 10. */
  seconds?: number | undefined;
  /** Load before a target's first round, which the report leaves out. Default: 1. */
  warmupSeconds?: number | undefined;
  /** The turns that each target takes. Default: 1 for one target, and 5 for several. */
  rounds?: number | undefined;
  /** How many connections are open to a target at a time. Default: 64. */
  connections?: number | undefined;
  /** Unanswered requests on each connection: pipelined ones, streams or messages. Default: 1. */
  depth?: number | undefined;
  /** Requests per second. Latency then counts from when a request was due. Default: as fast as answers come. */
  rate?: number | undefined;
  /** For a connection, and for an answer. Default: 5 s. */
  timeoutMs?: number | undefined;
  /** HTTP requests to send in rotation. Each may name a `path`, and has the options above as its defaults. */
  requests?: readonly (RequestTemplate & { path?: string | undefined })[] | undefined;
  /** As the agent's option of this name. Default: `"auto"`. */
  http2?: Http2Mode | undefined;
  /** Node's TLS options, such as `ca`. */
  tls?: ClientTlsOptions | undefined;
  /** For HTTP: a Unix socket, in place of the URL's host and port. */
  socketPath?: string | undefined;
  /** The right HTTP status. Default: any below 400. */
  expectStatus?: number | undefined;
  /** The right body, message, or gRPC response as JSON. Default: any, but a WebSocket must echo. */
  expectBody?: string | Uint8Array | undefined;
  /** The server's process, or one for each target, whose CPU time and memory are then reported. */
  pid?: number | readonly number[] | undefined;
  /** A target with fewer right answers per second fails. */
  minPerSecond?: number | undefined;
  /** A target whose 99th percentile is higher fails. */
  maxP99Ms?: number | undefined;
  /** A target fails if its throughput over the first target's is lower. */
  minRatio?: number | undefined;
  /** Ends the run early. The result holds what was measured until then. */
  signal?: AbortSignal | undefined;
  /** Called ten times a second. */
  onProgress?: ((progress: BenchProgress) => void) | undefined;
}

type Defaulted = "seconds" | "warmupSeconds" | "rounds" | "connections" | "depth" | "timeoutMs";

/** `BenchOptions` with their defaults. */
export type Settings = Omit<BenchOptions, Defaulted> & Record<Defaulted, number>;

const DAY_SECONDS = 86_400;
/** Bounds the generator's own memory. */
const MAX_IN_FLIGHT = 1_000_000;

export const between = <D extends number | undefined>(fallback: D, min: number, max: number) =>
  option.custom<number, D>(
    fallback,
    max === Infinity ? `a number of at least ${min}` : `a number from ${min} to ${max}`,
    (value) => typeof value === "number" && value >= min && value <= max,
  );
const optional = <T>(expected: string, accepts: (value: T) => unknown) =>
  option.custom<T, undefined>(undefined, expected, accepts);
const content = optional<string | Uint8Array>(
  "a string or bytes",
  (value) => typeof value === "string" || value instanceof Uint8Array,
);

const templateRules: OptionRules<RequestTemplate> = {
  method: optional<string>('a method such as "POST"', (value) => typeof value === "string" && isToken(value)),
  headers: optional("a plain object", (value) => typeof value === "object" && !(Symbol.iterator in value)),
  body: content,
};
const requestRules = {
  ...templateRules,
  path: optional<string>('a path that starts with "/"', (value) => String(value).startsWith("/")),
};
const listRule = optional<unknown[]>(
  "an array that is not empty",
  (list) => Array.isArray(list) && list.length,
);

const rulesFor = (targets: number): OptionRules<Settings> => ({
  ...templateRules,
  seconds: between(10, 0.01, DAY_SECONDS),
  warmupSeconds: between(1, 0, DAY_SECONDS),
  // One round could not tell a difference from noise.
  rounds: targets > 1 ? option.integer(5, 2, 1000) : option.integer(1, 1, 1000),
  connections: option.integer(64, 1, 60_000),
  depth: option.integer(1, 1, 10_000),
  rate: between(undefined, 0.01, 1_000_000),
  timeoutMs: option.integer(5000, 1, 600_000),
  requests: (value, name) => listRule(value, name)?.map((each) => readOptions(name, each, requestRules)),
  http2: option.oneOf("auto", "always", "never"),
  tls: optional("an object of Node's TLS options", (value) => typeof value === "object"),
  socketPath: option.string(undefined),
  expectStatus: option.integer(undefined, 200, 999),
  expectBody: content,
  pid: optional(targets > 1 ? "one process id for each target" : "a process id", (value) => {
    const pids = [value].flat();
    return pids.length === targets && pids.every((pid) => Number.isInteger(pid) && pid > 0);
  }),
  minPerSecond: between(undefined, 0, Infinity),
  maxP99Ms: between(undefined, 0, Infinity),
  minRatio: between(undefined, 0, Infinity),
  signal: optional("an AbortSignal", (value) => value instanceof AbortSignal),
  onProgress: option.callback<Settings["onProgress"]>(undefined),
});

/** Throws at an option that cannot be used, or that could have no effect. */
export function readSettings(options: BenchOptions | undefined, targets: number): Settings {
  const settings = readOptions("", options, rulesFor(targets));
  if (settings.minRatio !== undefined && targets === 1)
    throw invalidOption("minRatio", "needs a second target");
  if (settings.minRatio !== undefined && settings.rate !== undefined)
    throw invalidOption("minRatio", "compares throughput, which a fixed rate makes equal");
  if (settings.connections * settings.depth > MAX_IN_FLIGHT)
    throw invalidOption("depth", `allows more than ${MAX_IN_FLIGHT} requests on all connections together`);
  return settings;
}

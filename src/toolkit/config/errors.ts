import { MartletError } from "../../index.js";

/** Where a value was written. */
export interface Origin {
  /** The name of its source, such as a file's path. */
  readonly source: string;
  /** Its line, from 1, if the source is a document. */
  readonly line?: number | undefined;
  /** The name of the variable that holds it, in the environment or a `.env` file. */
  readonly variable?: string | undefined;
}

/** The kinds of `ConfigError`. */
export type ConfigErrorCode =
  | "ERR_CONFIG_MISSING"
  | "ERR_CONFIG_VALUE"
  | "ERR_CONFIG_UNKNOWN_KEY"
  | "ERR_CONFIG_REFERENCE"
  | "ERR_CONFIG_SYNTAX"
  | "ERR_CONFIG_LIMIT"
  | "ERR_CONFIG_SOURCE";

/** Configuration that cannot be loaded or used. The message names the key, the source and the line. */
export class ConfigError extends MartletError {
  declare readonly code: ConfigErrorCode;
  /** The whole key, if the error is about one. */
  readonly key: string | undefined;
  /** Where the mistake was written, if it was. */
  readonly origin: Origin | undefined;

  /** `problem` continues the sentence after the key, or else stands alone after the origin. */
  constructor(code: ConfigErrorCode, problem: string, about: About = {}) {
    super(code, sentence(problem, about), about.cause === undefined ? undefined : { cause: about.cause });
    this.key = about.key;
    this.origin = about.origin;
  }
}

interface About {
  key?: string | undefined;
  origin?: Origin | undefined;
  cause?: unknown;
}

function sentence(problem: string, { key, origin }: About): string {
  const place = origin === undefined ? "" : describeOrigin(origin);
  if (key === undefined) return place === "" ? problem : `${place}: ${problem}`;
  return `${key === "" ? "The configuration" : `"${key}"`}${place === "" ? "" : ` (${place})`} ${problem}`;
}

export function describeOrigin({ source, line }: Origin): string {
  return line === undefined ? source : `${source}, line ${line}`;
}

export function syntaxError(origin: Origin, problem: string): ConfigError {
  return new ConfigError("ERR_CONFIG_SYNTAX", problem, { origin });
}

/** What went wrong, in words. `fetch` keeps its reason in `cause`. */
export function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const { message, cause } = error;
  return cause instanceof Error && cause.message !== "" ? `${message} (${cause.message})` : message;
}

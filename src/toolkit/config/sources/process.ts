import { option, readOptions } from "../../../spi.js";
import { fromArguments } from "../formats/arguments.js";
import { type ConfigSource, type SourceOptions, sourceRules } from "./source.js";

/** What `environmentSource` takes. */
export interface EnvironmentOptions extends SourceOptions {
  /** Only variables that start with this count, and without it: `APP_` makes `APP_PORT` the key `port`. */
  readonly prefix?: string;
  /** Default: `process.env`. */
  readonly variables?: Readonly<Record<string, string | undefined>>;
}

/**
 * Environment variables. `SERVER_PORT` sets `server.port`, and `DB_POOL_SIZE` sets `db.poolSize`.
 *
 * Case and separators are ignored, and `HOSTS_0` sets an item. Where no name is asked for, as in `dump` or a
 * schema's record, each word is a name in lower case. The root lists only variables that have a prefix or
 * stand in a `.env` file.
 */
export function environmentSource(options?: EnvironmentOptions): ConfigSource {
  const { prefix, variables, ...common } = readOptions("environmentSource", options, {
    ...sourceRules,
    prefix: option.string(undefined),
    variables: option.custom<NodeJS.ProcessEnv>(
      process.env,
      "an object",
      (value) => typeof value === "object",
    ),
  });
  return { ...common, name: "environment", load: () => ({ variables, prefix }) };
}

/** What `commandLineSource` takes. */
export interface CommandLineOptions extends SourceOptions {
  /** Default: `process.argv` behind the script's name. */
  readonly args?: readonly string[];
}

/**
 * Arguments such as `--server.port=80`, `--server.port 80` and `--debug`, up to a `--`.
 *
 * A repeated key is a list.
 */
export function commandLineSource(options?: CommandLineOptions): ConfigSource {
  const { args, ...common } = readOptions("commandLineSource", options, {
    ...sourceRules,
    args: option.custom<readonly string[]>(
      process.argv.slice(2),
      "an array of strings",
      (value) => Array.isArray(value) && value.every((arg) => typeof arg === "string"),
    ),
  });
  return { ...common, name: "command line", load: () => ({ texts: fromArguments(args) }) };
}

/** What `objectSource` takes. */
export interface ObjectOptions extends SourceOptions {
  /** Names it in errors and dumps. Default: `"object"`. */
  readonly name?: string;
}

/** Plain data, such as defaults. Its top-level keys may have dots: `{ "server.port": 80 }`. */
export function objectSource(values: object, options?: ObjectOptions): ConfigSource {
  const common = readOptions("objectSource", options, { ...sourceRules, name: option.string("object") });
  return { ...common, load: () => ({ values }) };
}

import { invalidOption, option } from "../../../spi.js";
import { FORMATS, type Format, formatOfName } from "../formats/format.js";
import type { Include } from "../formats/hocon.js";
import { type PollOptions, readPollOptions } from "../loading/polling.js";
import { type LoadRetryOptions, readRetryOptions } from "../loading/retry.js";

/** What every source takes. */
export interface SourceOptions {
  /** Whether loading goes on if the source is absent or cannot be reached. Default: false. */
  readonly optional?: boolean | undefined;
  /** A key under which all of the source's keys are put. Default: the root. */
  readonly under?: string | undefined;
  /** Whether all its values stay out of errors and dumps. Default: false, except for a directory. */
  readonly secret?: boolean | undefined;
  /** How a load that fails is repeated, and how long it may take. Default: one attempt of 30 s. */
  readonly retry?: LoadRetryOptions | undefined;
  /** Makes `watchConfig` load it again on a schedule. Default: never. */
  readonly poll?: PollOptions | undefined;
}

/** A place that configuration comes from. Implement it for a store of your own. */
export interface ConfigSource extends SourceOptions {
  /** Names it in errors and dumps. */
  readonly name: string;
  /** Gives what the source holds now, or undefined if it is absent. */
  load(signal: AbortSignal): SourceContent | undefined | Promise<SourceContent | undefined>;
  /**
   * Called by `watchConfig` after the first load. It should call `changed` once its watch is in place, since
   * the source may have changed before that.
   */
  watch?: ((watcher: SourceWatcher) => void | Promise<void>) | undefined;
}

/** What a source's `watch` reports to. */
export interface SourceWatcher {
  /** Aborts when the watch should end. */
  readonly signal: AbortSignal;
  /** Has the source loaded again. Resolves when that is over: with false if it could not be read. */
  changed(): Promise<boolean>;
  /** Reports a problem that the watch will try to get over. */
  failed(error: unknown): void;
}

/** What a source holds. */
export type SourceContent =
  /** Plain data. Top-level keys may have dots. */
  | { readonly values: object }
  /** A document to parse. */
  | {
      readonly document: string | Uint8Array;
      readonly format: Format;
      readonly encoding?: string | undefined;
      /** @internal */
      readonly include?: Include;
    }
  /** Text by key, in which `${` is not a reference. */
  | { readonly texts: Iterable<readonly [key: string, text: string]> }
  /** Text by names such as `SERVER_PORT`, in which `${` is not a reference. */
  | {
      readonly variables: Readonly<Record<string, string | undefined>>;
      readonly prefix?: string | undefined;
    };

/** What a source of one document takes. */
export interface DocumentOptions extends SourceOptions {
  /** Default: what the name ends in. */
  readonly format?: Format | undefined;
  /** For text without a byte-order mark, such as `"windows-1252"`. Default: UTF-8. */
  readonly encoding?: string | undefined;
}

export const sourceRules = {
  optional: option.boolean(false),
  under: option.string(undefined),
  secret: option.boolean(false),
  retry: readRetryOptions,
  poll: readPollOptions,
};

export const documentRules = {
  ...sourceRules,
  format: option.custom<Format, undefined>(undefined, `one of "${FORMATS.join('", "')}"`, (value) =>
    FORMATS.includes(value),
  ),
  encoding: option.custom<string, undefined>(undefined, 'an encoding such as "windows-1252"', isEncoding),
};

export function isEncoding(label: string): boolean {
  try {
    return Boolean(new TextDecoder(label));
  } catch {
    return false;
  }
}

/** `format`, or else the one that `path` ends in. `owner` leads the option's name in the error. */
export function requireFormat(owner: string, format: Format | undefined, path: string): Format {
  const known = format ?? formatOfName(path);
  if (known !== undefined) return known;
  throw invalidOption(`${owner}.format`, `is needed for "${path}": one of "${FORMATS.join('", "')}"`);
}

/** The rule for a string that has no default. */
export function requiredString(value: unknown, name: string): string {
  return option.string("")(value ?? "", name);
}

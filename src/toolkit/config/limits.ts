import { ConfigError, type Origin } from "./errors.js";

/** For one document, and for one value once its references are filled in. */
export const MAX_BYTES = 1024 * 1024;
/** For sections within sections, and for references that lead to references. */
export const MAX_DEPTH = 64;
/** Counted after aliases and substitutions are expanded, since a few of those can stand for billions. */
export const MAX_VALUES = 100_000;
/** For the text of all values together, which aliases and references can multiply too. */
const MAX_TOTAL_BYTES = 64 * MAX_BYTES;

export function limitError(origin: Origin, problem: string): ConfigError {
  return new ConfigError("ERR_CONFIG_LIMIT", problem, { origin });
}

export function checkSize(size: number, origin: Origin): void {
  if (size > MAX_BYTES) throw limitError(origin, "the text is longer than the limit of 1 MiB");
}

export function checkTotalSize(size: number, origin: Origin): void {
  if (size > MAX_TOTAL_BYTES)
    throw limitError(origin, "the values pass the limit of 64 MiB, with aliases and references expanded");
}

export function checkDepth(depth: number, origin: Origin): void {
  if (depth > MAX_DEPTH) throw limitError(origin, `the nesting is deeper than the limit of ${MAX_DEPTH}`);
}

/** Gives a function to call for each value that is made. It throws past `MAX_VALUES`. */
export function valueCounter(): (origin: Origin) => void {
  let count = 0;
  return (origin) => {
    if (++count <= MAX_VALUES) return;
    throw limitError(
      origin,
      `there are more than ${MAX_VALUES} values, with aliases and substitutions expanded`,
    );
  };
}

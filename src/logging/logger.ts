import { inspect } from "node:util";

/** Where the server reports. A pino logger fits as it is. An error is in the field `err`. */
export interface Logger {
  /** The program or the server failed. */
  error(fields: object, message: string): void;
  /** The server goes on, but somebody should look: connections are refused, say. */
  warn(fields: object, message: string): void;
  /** A change worth knowing of, such as a recovery. */
  info(fields: object, message: string): void;
  /** What peers do wrong, which any of them could fill a log with. */
  debug(fields: object, message: string): void;
}

function print(level: string, fields: object, message: string): void {
  // Indenting every further line keeps text from a peer from posing as an entry of its own.
  const details = inspect(fields).replace(/\r\n?|\n/g, "\n  ");
  console.error("martlet %s: %s %s", level, message, details);
}

/** Errors and warnings go to standard error; the rest is dropped. */
export const defaultLogger: Logger = {
  error: (fields, message) => print("error", fields, message),
  warn: (fields, message) => print("warning", fields, message),
  info() {},
  debug() {},
};

/** Calls a program's listener. What it throws or rejects with is only logged, as "`what` threw". */
export function callListener<Args extends unknown[]>(
  logger: Logger,
  what: string,
  listener: (...args: Args) => unknown,
  ...args: Args
): void {
  try {
    logRejection(logger, what, listener(...args));
  } catch (err) {
    logger.error({ err }, `${what} threw`);
  }
}

/** A listener may have been written as `async`, and its rejection must not end the process. */
export function logRejection(logger: Logger, what: string, result: unknown): void {
  if (result instanceof Promise) result.catch((err) => logger.error({ err }, `${what} threw`));
}

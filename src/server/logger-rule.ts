import { defaultLogger, type Logger } from "../http/logger.js";
import { type OptionRule, option } from "../spi/options.js";

/** Reads the option `logger`. */
export const loggerRule: OptionRule<Logger> = option.custom<Logger>(
  defaultLogger,
  "an object with the methods error, warn, info and debug",
  (value) =>
    [value.error, value.warn, value.info, value.debug].every((method) => typeof method === "function"),
);

import { type OptionRule, option } from "../options/rules.js";
import { defaultLogger, type Logger } from "./logger.js";

/** Reads the option `logger`. */
export const loggerRule: OptionRule<Logger> = option.custom<Logger>(
  defaultLogger,
  "an object with the methods error, warn, info and debug",
  (value) =>
    [value.error, value.warn, value.info, value.debug].every((method) => typeof method === "function"),
);

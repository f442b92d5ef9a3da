import { type OptionRule, option } from "../../spi.js";

/** Milliseconds that a timer can wait. */
export function duration<D extends number | undefined>(fallback: D): OptionRule<number | D> {
  return option.integer(fallback, 1, 2 ** 31 - 1);
}

export const stringsRule = option.custom<Readonly<Record<string, string>>>(
  {},
  "an object of strings",
  (value) =>
    !(Symbol.iterator in Object(value)) &&
    typeof value === "object" &&
    Object.values(value).every((item) => typeof item === "string"),
);

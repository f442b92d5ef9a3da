import { option } from "../../spi.js";

export const orderRule = option.custom<number>(0, "a number", Number.isFinite);

export const qualifiersRule = option.custom<readonly string[]>(
  [],
  "an array of strings",
  (list) => Array.isArray(list) && list.every((item) => typeof item === "string"),
);

export function hasAll(qualifiers: readonly string[], wanted: readonly string[]): boolean {
  return wanted.every((qualifier) => qualifiers.includes(qualifier));
}

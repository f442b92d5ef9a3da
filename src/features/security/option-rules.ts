import { invalidOption, type OptionRule, option } from "../../spi.js";

export function isName(value: unknown): value is string {
  return typeof value === "string" && value !== "";
}

export function isNames(value: unknown): value is readonly string[] {
  return Array.isArray(value) && value.every(isName);
}

/** One name or several, read as a list. An empty list is refused: it could mean all as well as none. */
export const namesRule: OptionRule<readonly string[] | undefined> = (value, name) =>
  option.custom<readonly string[], undefined>(
    undefined,
    "a string, or an array of one or more strings",
    (names) => isNames(names) && names.length > 0,
  )(isName(value) ? [value] : value, name);

/** It stands between quotes in a challenge. */
export const realmRule = option.custom<string>(
  "martlet",
  "printable ASCII without quotes and backslashes",
  (realm) => isName(realm) && !/[^ -~]|["\\]/.test(realm),
);

export function required<T>(rule: OptionRule<T | undefined>): OptionRule<T> {
  return (value, name) => {
    if (value === undefined) throw invalidOption(name, "is required");
    return rule(value, name) as T;
  };
}

export function listOf<T>(rule: OptionRule<T>): OptionRule<T[]> {
  return (value, name) =>
    option
      .custom<unknown[]>(
        [],
        "an array",
        Array.isArray,
      )(value, name)
      .map((item, index) => rule(item, `${name}[${index}]`));
}

/** Throws unless just one of `choices` is set. */
export function expectOneOf(owner: string, choices: Record<string, unknown>): void {
  if (Object.values(choices).filter((value) => value !== undefined).length === 1) return;
  throw invalidOption(owner, `needs exactly one of ${Object.keys(choices).join(", ")}`);
}

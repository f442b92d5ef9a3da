import { inspect } from "node:util";
import { MartletError } from "../errors/martlet-error.js";

/** The longest delay that Node's own `setTimeout` takes, almost 25 days. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** How one option is read: returns its value or default, or throws an error that names it. */
export type OptionRule<T> = (value: unknown, name: string) => T;

/** A rule for every option of `T`. */
export type OptionRules<T> = { readonly [K in keyof T]-?: OptionRule<T[K]> };

/** The error for an option that cannot be used. `problem` continues the sentence after its name. */
export function invalidOption(name: string, problem: string): MartletError {
  return new MartletError("ERR_INVALID_OPTION", `Option "${name}" ${problem}`);
}

/** Checks `given` against `rules` and fills in defaults. `owner` leads the option names in errors. */
export function readOptions<T>(owner: string, given: unknown, rules: OptionRules<T>): T {
  const known = Object.keys(rules);
  const values = (given ?? {}) as Record<string, unknown>;
  if (typeof values !== "object" || Array.isArray(values)) {
    // A string in this place is often a URL, with its password.
    const shown =
      typeof given === "string" ? `a string. Known options: ${known.join(", ")}` : describe(given);
    throw invalidOption(owner || "options", `must be an object, not ${shown}`);
  }
  const nameOf = (key: string): string => (owner === "" ? key : `${owner}.${key}`);
  for (const key of Object.keys(values)) {
    if (known.includes(key)) continue;
    // As in `router.filter(cors)`, which runs the factory as if it were the filter.
    if ("replaceHeaders" in values)
      throw invalidOption(
        owner || "options",
        "got a request; call the function, and pass what it returns to the router",
      );
    throw invalidOption(nameOf(key), `is unknown. Known options: ${known.join(", ")}`);
  }
  const entries = Object.entries<OptionRule<unknown>>(rules);
  return Object.fromEntries(entries.map(([key, rule]) => [key, rule(values[key], nameOf(key))])) as T;
}

function describe(value: unknown): string {
  // Objects may hold keys or passwords, which do not belong in a message.
  if (typeof value !== "object" || value === null) return inspect(value, { maxStringLength: 60 });
  return Array.isArray(value) ? "this array" : "this object";
}

/** Environment variables are strings, and one that is not set becomes NaN. */
function adviceFor(value: unknown, expected: string): string {
  if (!expected.startsWith("an integer")) return "";
  if (Number.isNaN(value)) return "; give a variable that may be missing a default before you convert it";
  return typeof value === "string" && /^\d+$/.test(value) ? "; convert the string with Number()" : "";
}

function custom<T, D = T>(fallback: D, expected: string, accepts: (value: T) => unknown): OptionRule<T | D> {
  return (value, name) => {
    if (value === undefined) return fallback;
    if (value !== null && accepts(value as T)) return value as T;
    throw invalidOption(name, `must be ${expected}, not ${describe(value)}${adviceFor(value, expected)}`);
  };
}

/** The rules for `readOptions`. Each takes the option's default first. */
export const option = {
  /** Whatever `accepts` lets through. `expected` completes "must be …". */
  custom,
  /** A whole number from `min` to `max`. Without a `max`, `Infinity` is allowed. */
  integer: <D extends number | undefined>(fallback: D, min: number, max = Infinity): OptionRule<number | D> =>
    custom<number, D>(
      fallback,
      max === Infinity ? `an integer of at least ${min}` : `an integer from ${min} to ${max}`,
      (value) => (Number.isInteger(value) || value === Infinity) && value >= min && value <= max,
    ),
  /** Whole milliseconds from `min` up to the longest that a timer can wait. */
  delay: <D extends number | undefined>(fallback: D, min: number): OptionRule<number | D> =>
    option.integer(fallback, min, MAX_TIMER_MS),
  /** `true` or `false`. */
  boolean: (fallback: boolean): OptionRule<boolean> =>
    custom<boolean>(fallback, "true or false", (value) => typeof value === "boolean"),
  /** A string that is not empty. */
  string: <D extends string | undefined>(fallback: D): OptionRule<string | D> =>
    custom<string, D>(
      fallback,
      "a string that is not empty",
      (value) => typeof value === "string" && value !== "",
    ),
  /** A function. */
  callback: <F extends ((...args: never[]) => unknown) | undefined>(fallback: F): OptionRule<F> =>
    custom<F>(fallback, "a function", (value) => typeof value === "function"),
  /** One of `choices`; the first is the default. */
  oneOf: <const T extends string>(...choices: T[]): OptionRule<T> =>
    custom<T>(choices[0], `one of "${choices.join('", "')}"`, (value) => choices.includes(value)),
  /** `rule`, for an option that has no default. */
  required,
  /** Off with `false`, on with `true`, and on with these options if it is an object. */
  switchable: switchRule,
  /** An object of further options. */
  group:
    <T>(rules: OptionRules<T>): OptionRule<T> =>
    (value, name) =>
      readOptions(name, value, rules),
};

/** An option that is off with `false`, on with `true`, and on with these options if it is an object. */
export function switchRule<T>(isOnByDefault: boolean, rules: OptionRules<T>): OptionRule<T | undefined> {
  return (value = isOnByDefault, name) =>
    value === false ? undefined : readOptions(name, value === true ? {} : value, rules);
}

/** `rule`, for an option that has no default. */
export function required<T>(rule: OptionRule<T | undefined>): OptionRule<T> {
  return (value, name) => {
    if (value === undefined) throw invalidOption(name, "is required");
    return rule(value, name) as T;
  };
}

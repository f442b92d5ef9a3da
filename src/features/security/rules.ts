import type { ServerRequest } from "../../index.js";
import { invalidOption, type OptionRule, option, PathMatcher, readOptions } from "../../spi.js";
import { CanonicalPaths } from "./canonical-path.js";
import type { Requirement } from "./checkpoint.js";
import { namesRule, required } from "./option-rules.js";

/** A guard as plain data. Every rule that matches a request applies to it. */
export interface AccessRule {
  /** A pattern as routes have, such as `/admin/*` or `/shop.Orders/Cancel`. It is matched with the whole path. */
  path: string;
  /** GET includes HEAD. Default: all. */
  methods?: string | readonly string[];
  /** The caller needs one of these. Default: any authenticated caller passes. */
  roles?: string | readonly string[];
  /**
   * `"optional"` and `false` make an exception: less specific rules do not apply. Default: true.
   *
   * Specific means what it means to the router, and on one pattern a rule with `methods` is the more
   * specific. A path is also checked with `%2F` as a slash, so an exception for a parameter that may hold one
   * needs `*` in place of `{name}`.
   */
  authenticate?: boolean | "optional";
  /** The names of the providers that count. Default: all. */
  providers?: string | readonly string[];
}

export interface Rule extends Requirement {
  readonly path: string;
  readonly methods: readonly string[] | undefined;
  readonly authenticate: boolean | "optional";
}

const ruleRules = {
  path: required(option.string(undefined)),
  methods: namesRule,
  roles: namesRule,
  authenticate: option.custom<boolean | "optional">(true, 'true, false or "optional"', (value) =>
    [true, false, "optional"].includes(value),
  ),
  providers: namesRule,
};

export const readRule: OptionRule<Rule> = (value, name) => {
  const rule = readOptions(name, value, ruleRules);
  if (rule.roles !== undefined && rule.authenticate !== true)
    throw invalidOption(`${name}.roles`, "cannot go with optional or no authentication");
  const methods = rule.methods?.map((method) => method.toUpperCase());
  // "GET, POST" or "*" would match no request, and so protect nothing.
  if (methods?.some((method) => !/^[\w-]+$/.test(method)))
    throw invalidOption(`${name}.methods`, 'must list methods one by one, such as ["GET", "POST"]');
  if (methods?.includes("GET")) methods.push("HEAD");
  return { ...rule, methods, optional: rule.authenticate === "optional" };
};

/** Finds the rules of a request: those for its path as the router reads it, and those for its canonical form. */
export class RuleBook {
  readonly #exact = new PathMatcher<Rule>();
  readonly #canonical = new PathMatcher<Rule>();
  readonly #paths = new CanonicalPaths();

  constructor(rules: readonly Rule[]) {
    for (const rule of rules.toSorted((a, b) => rankOf(a) - rankOf(b))) {
      this.#exact.add(rule.path, rule);
      this.#canonical.add(this.#paths.addPattern(rule.path), rule);
    }
  }

  /** The least specific first, as filters would run. */
  requirementsOf({ method, path }: ServerRequest): Requirement[] {
    const found = new Set<Rule>();
    const name = method.toUpperCase();
    collect(this.#exact, name, path, found);
    collect(this.#canonical, name, this.#paths.of(path), found);
    return [...found].reverse();
  }
}

/** On one pattern, a rule that names methods is the more specific. At a tie, an exception lifts nothing. */
function rankOf({ methods, authenticate }: Rule): number {
  return (methods === undefined ? 2 : 0) + (authenticate === true ? 0 : 1);
}

function collect(matcher: PathMatcher<Rule>, method: string, path: string, found: Set<Rule>): void {
  matcher.find(path, (rule) => {
    if (rule.methods?.includes(method) === false) return false;
    if (rule.authenticate !== false) found.add(rule);
    return rule.authenticate !== true;
  });
}

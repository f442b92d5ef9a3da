import { invalidOption, isToken, type OptionRule, option, PathMatcher, readOptions } from "../../spi.js";
import { Origins } from "./origins.js";

/** What pages of other origins may do. It is plain data, so it can come from a configuration file. */
export interface CorsPolicy {
  /** With `false`, requests pass as if there were no filter. Default: `true`. */
  enabled?: boolean;
  /** Such as `"https://app.example.com"`, or `"https://*.example.com"` for all subdomains. Default: `"*"`, any. */
  origins?: "*" | readonly string[];
  /** The methods that those pages may use. `GET` includes `HEAD`. Default: `"*"`, any. */
  methods?: "*" | readonly string[];
  /** The request headers that they may set. Default: `"*"`, any. */
  headers?: "*" | readonly string[];
  /** The response headers that they may read, besides those that browsers always show. Default: none. */
  exposedHeaders?: "*" | readonly string[];
  /** Whether they may send cookies and read the answer. Needs a list of `origins`. Default: `false`. */
  credentials?: boolean;
  /** How long a browser may remember a preflight, rounded down to seconds. Default: 3,600,000 (an hour). */
  maxAgeMs?: number;
}

/** The policy for some paths. What it leaves out is taken from the options around it. */
export interface CorsPathPolicy extends CorsPolicy {
  /** A pattern as for a route, such as `"/api/*"`, for the request's whole path. */
  path: string;
}

/** The options of `cors`. */
export interface CorsOptions extends CorsPolicy {
  /**
   * Policies by path. The first pattern that matches applies, and of several entries with that pattern the first
   * that allows the request. Any other path has the outer policy if that names `origins`, and otherwise no CORS.
   * Default: none.
   */
  paths?: readonly CorsPathPolicy[];
}

/** A policy with nothing left out. `"*"` stands for any. */
export interface Settings {
  readonly enabled: boolean;
  readonly origins: "*" | Origins;
  readonly methods: "*" | readonly string[];
  readonly headers: "*" | readonly string[];
  readonly exposedHeaders: "*" | readonly string[];
  readonly credentials: boolean;
  readonly maxAgeMs: number;
}

/** Policies, and the paths that they are for: all if there is no matcher. */
export interface Rule {
  readonly paths: PathMatcher<true> | undefined;
  readonly policies: Settings[];
}

const DEFAULTS: Settings = {
  enabled: true,
  origins: "*",
  methods: "*",
  headers: "*",
  exposedHeaders: [],
  credentials: false,
  maxAgeMs: 3_600_000,
};

/** The rules of `options`, in the order in which they are tried. */
export function readRules(options: CorsOptions | undefined): Rule[] {
  const list = option.custom<readonly unknown[]>([], "an array of policies with a path each", Array.isArray);
  const { paths, ...outer } = readOptions("cors", options, { ...policyRules(DEFAULTS), paths: list });
  const rules = new Map<string | undefined, Rule>();
  for (const [i, entry] of paths.entries()) {
    const name = `cors.paths[${i}]`;
    const { path, ...settings } = readOptions(name, entry, { path: pathRule, ...policyRules(outer) });
    // The names of parameters make no other pattern.
    const pattern = (entry as CorsPathPolicy).path.replace(/\{\w+/g, "{");
    const policies = [...(rules.get(pattern)?.policies ?? []), checked(settings, name)];
    rules.set(pattern, { paths: path, policies });
  }
  // A list of paths, even an empty one, must not open all others to any origin, as the default would.
  if (options?.paths === undefined || options.origins !== undefined) {
    rules.set(undefined, { paths: undefined, policies: [checked(outer, "cors")] });
  }
  return outer.enabled ? [...rules.values()] : [];
}

function policyRules(outer: Settings) {
  return {
    enabled: option.boolean(outer.enabled),
    origins: anyOrList(outer.origins, "origins", Boolean, (list, name) => new Origins(list, name)),
    methods: anyOrList(outer.methods, "methods", isToken, (list) => list.map((it) => it.toUpperCase())),
    headers: anyOrList(outer.headers, "header names", isToken, lowerCased),
    exposedHeaders: anyOrList(outer.exposedHeaders, "header names", isToken, lowerCased),
    credentials: option.boolean(outer.credentials),
    maxAgeMs: option.integer(outer.maxAgeMs, 0, Number.MAX_SAFE_INTEGER),
  };
}

function anyOrList<T>(
  fallback: "*" | T,
  what: string,
  isValid: (entry: string) => boolean,
  convert: (list: readonly string[], name: string) => T,
): OptionRule<"*" | T> {
  const listRule = option.custom<readonly string[]>(
    [],
    `"*" or an array of ${what}`,
    (list) => Array.isArray(list) && list.every((entry) => typeof entry === "string" && isValid(entry)),
  );
  return (value, name) => {
    if (value === undefined) return fallback;
    const list = listRule(value === "*" ? [value] : value, name);
    return list.includes("*") ? "*" : convert(list, name);
  };
}

function lowerCased(names: readonly string[]): readonly string[] {
  return names.map((name) => name.toLowerCase());
}

function pathRule(value: unknown, name: string): PathMatcher<true> {
  try {
    return new PathMatcher<true>().add(value as string, true);
  } catch (error) {
    throw invalidOption(name, `must be a pattern such as "/api/*". ${(error as Error).message}`);
  }
}

function checked(settings: Settings, name: string): Settings {
  if (!settings.credentials || !settings.enabled) return settings;
  // Every sandboxed frame has the origin "null", so any site can take it on.
  if (settings.origins === "*" || settings.origins.has("null")) {
    const problem = 'would let any site act as your users; list the origins, without "*" or "null"';
    throw invalidOption(`${name}.credentials`, problem);
  }
  if (settings.exposedHeaders === "*") {
    const problem = 'must list the headers: with credentials, browsers take "*" for a name';
    throw invalidOption(`${name}.exposedHeaders`, problem);
  }
  return settings;
}

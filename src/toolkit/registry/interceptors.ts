import { invalidOption, option } from "../../spi.js";
import { Lookup, toLookup } from "./lookup.js";
import { Token } from "./token.js";

/** One call of an intercepted method. */
export interface Invocation {
  /** The name of the service's token or class. */
  readonly service: string;
  readonly instance: object;
  readonly method: string;
  readonly args: readonly unknown[];
}

/** Runs around a method, and gives its result. `next` goes on, as often as it is called, with other arguments if given. */
export type Interceptor = (call: Invocation, next: (args?: readonly unknown[]) => unknown) => unknown;

/** An interceptor, or a token or look-up that gives some. */
export type InterceptorSource =
  Interceptor | Token<Interceptor> | Lookup<Interceptor | readonly Interceptor[] | undefined>;

/** One place in the chain of a method, or of all methods. */
export interface Interception {
  readonly method: string;
  readonly source: Interceptor | Lookup;
}

const ALL_METHODS = "*";

const isSource = (item: unknown): boolean =>
  typeof item === "function" || item instanceof Token || item instanceof Lookup;

const interceptRule = option.custom<Record<string, InterceptorSource[]>>(
  {},
  'an object with an array of interceptors for each method, or for "*"',
  (value) =>
    typeof value === "object" &&
    !Array.isArray(value) &&
    Object.values(value).every((list) => Array.isArray(list) && list.every(isSource)),
);

/** Reads the option `intercept`. Those of all methods come first, and so are outermost. */
export function readInterceptions(value: unknown, name: string): Interception[] {
  const { [ALL_METHODS]: general = [], ...particular } = interceptRule(value, name);
  return [[ALL_METHODS, general] as const, ...Object.entries(particular)].flatMap(([method, sources]) =>
    sources.map((source) => ({ method, source: source instanceof Token ? toLookup(source, name) : source })),
  );
}

/**
 * Replaces methods on the instance itself. Unlike a proxy, that keeps `#private` fields working, and covers
 * the calls that a service makes to itself. `found` has what each interception's source gave.
 */
export function intercept(
  service: string,
  instance: object,
  interceptions: readonly Interception[],
  found: readonly unknown[],
): void {
  const invalid = (problem: string) => invalidOption(`${service}.intercept`, problem);
  if (!Object.isExtensible(instance)) throw invalid("needs an object that is not frozen or sealed");
  const methods = methodsOf(instance);
  const stray = interceptions.find(({ method }) => method !== ALL_METHODS && !methods.has(method));
  if (stray !== undefined) throw invalid(`names "${stray.method}", which is not a method`);

  for (const [method, original] of methods) {
    const chain = interceptions.flatMap((entry, i) =>
      entry.method === method || entry.method === ALL_METHODS ? (found[i] ?? []) : [],
    ) as Interceptor[];
    if (chain.length === 0) continue;
    if (chain.some((link) => typeof link !== "function"))
      throw invalid("found a service that is no function");
    const proceed = (at: number, args: readonly unknown[]): unknown =>
      at === chain.length
        ? Reflect.apply(original, instance, args)
        : chain[at]({ service, instance, method, args }, (changed = args) => proceed(at + 1, changed));
    const value = (...args: unknown[]): unknown => proceed(0, args);
    Object.defineProperty(instance, method, { value, writable: true, configurable: true });
  }
}

/** By descriptors, so that no getter runs. */
function methodsOf(instance: object): Map<string, () => unknown> {
  const members = new Map<string, unknown>([["constructor", undefined]]);
  for (
    let owner = instance;
    owner !== null && owner !== Object.prototype;
    owner = Object.getPrototypeOf(owner)
  ) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner)))
      if (!members.has(name)) members.set(name, value);
  }
  return new Map(
    [...members].filter((member): member is [string, () => unknown] => typeof member[1] === "function"),
  );
}

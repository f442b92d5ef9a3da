import { invalidOption, option, readOptions } from "../../spi.js";
import { InjectionPoint } from "./injection-point.js";
import { type Interception, type InterceptorSource, readInterceptions } from "./interceptors.js";
import { type Dependency, dependenciesRule, type Injected, Lookup, labelOf, toLookup } from "./lookup.js";
import { orderRule, qualifiersRule } from "./rules.js";
import { expectKey, isKey, type ServiceKey, Token } from "./token.js";

/** How many instances there are: one, one for each look-up, or one for each request. */
export type ServiceScope = "singleton" | "lookup" | "request";

/** What `add` takes. A token needs one of `create`, `class` and `value`; a class is its own `class`. */
export interface ServiceOptions<T, D extends readonly Dependency[] = []> {
  /** What `create` or the constructor gets, in this order. */
  inject?: D;
  /** A factory, which may be async. */
  create?: (...dependencies: Injected<D>) => T | Promise<T>;
  /** A class to construct. */
  class?: new (
    ...dependencies: Injected<D>
  ) => T;
  /** An instance that exists already, and that is disposed only by `dispose`. */
  value?: T;
  /**
   * Default: `"singleton"`.
   *
   * A `"lookup"` instance is disposed with the singleton or the request that it was made for, and otherwise
   * by you. A WebSocket's request ends with its handshake. To reach a request's service, a singleton injects
   * `lazy(key)` and calls `get(req)`.
   */
  scope?: ServiceScope;
  /**
   * Further tokens or classes under which the same instance is found.
   *
   * Their types are not checked.
   */
  provides?: readonly ServiceKey[];
  /** Among the services of one token, the heaviest is the first. Default: 0. */
  weight?: number;
  /** Tells it from the token's other services. */
  name?: string;
  /** Labels that a look-up can ask for. */
  qualifiers?: readonly string[];
  /** Singletons start from the lowest level up, each after what it needs. Default: 0. */
  runLevel?: number;
  /** Whether a singleton waits for its first look-up, in place of the start. Default: false. */
  onDemand?: boolean;
  /** Runs, and is awaited, before anybody gets the instance. */
  start?: (instance: T) => unknown;
  /** Default: the instance's own `Symbol.asyncDispose` or `Symbol.dispose`. */
  dispose?: (instance: T) => unknown;
  /**
   * Interceptors by the name of a method, or `"*"` for all. The first is outermost.
   *
   * Each is an `Interceptor`, or the look-up of a service that is one. Those of `"*"` run outside the others.
   * Methods are replaced on the instance, so calls through `this` are intercepted too, and a frozen instance
   * is refused.
   */
  intercept?: { readonly [Method in (keyof T & string) | "*"]?: readonly InterceptorSource[] };
}

/** Whatever has dependencies: a service, or an observer. */
export interface Dependent {
  readonly label: string;
  readonly scope: ServiceScope;
  readonly needs: readonly Lookup[];
}

/** A service's options, checked and complete. */
export interface Definition extends Dependent {
  readonly keys: readonly ServiceKey[];
  readonly inject: readonly Lookup[];
  readonly interceptions: readonly Interception[];
  readonly name: string | undefined;
  readonly qualifiers: readonly string[];
  readonly weight: number;
  readonly runLevel: number;
  readonly onDemand: boolean;
  /** Whether it injects `InjectionPoint`. */
  readonly seesPoint: boolean;
  readonly create: Factory;
  readonly start: Hook | undefined;
  readonly dispose: Hook | undefined;
}

type Factory = (...dependencies: unknown[]) => unknown;
type Hook = (instance: unknown) => unknown;
type Constructor = new (...dependencies: unknown[]) => unknown;

const rules = {
  inject: dependenciesRule,
  create: option.callback<Factory | undefined>(undefined),
  class: option.custom<Constructor, undefined>(undefined, "a class", (value) => typeof value === "function"),
  value: (value: unknown) => value,
  scope: option.oneOf<ServiceScope>("singleton", "lookup", "request"),
  provides: option.custom<readonly ServiceKey[]>(
    [],
    "an array of tokens and classes",
    (list) => Array.isArray(list) && list.every(isKey),
  ),
  weight: orderRule,
  name: option.string(undefined),
  qualifiers: qualifiersRule,
  runLevel: orderRule,
  onDemand: option.boolean(false),
  start: option.callback<Hook | undefined>(undefined),
  dispose: option.callback<Hook | undefined>(undefined),
  intercept: readInterceptions,
};

export function define(key: ServiceKey, options: object = {}): Definition {
  expectKey(key, "add()");
  const { provides, intercept, value, class: given, ...read } = readOptions(key.name, options, rules);
  const isValue = options !== null && "value" in options;
  const ways = [read.create, given, isValue].filter(Boolean).length;
  if (ways > 1 || (ways === 0 && key instanceof Token))
    throw invalidOption(key.name, "must have exactly one of create, class and value");
  if (isValue && (read.scope !== "singleton" || read.inject.length > 0 || intercept.length > 0))
    throw invalidOption(`${key.name}.value`, "cannot go with scope, inject or intercept; use create");
  if (read.scope !== "singleton" && (read.runLevel !== 0 || read.onDemand))
    throw invalidOption(`${key.name}.scope`, 'must be "singleton" to have runLevel or onDemand');

  const Class = given ?? (key as Constructor);
  const inject = read.inject.map((dependency) => toLookup(dependency, "inject"));
  const services = inject.filter((lookup) => lookup.key !== InjectionPoint);
  const seesPoint = services.length < inject.length;
  if (seesPoint && read.scope !== "lookup")
    throw invalidOption(`${key.name}.scope`, 'must be "lookup" to inject InjectionPoint');
  return {
    ...read,
    label: labelOf(key, read) + (given?.name && given !== key ? ` (${given.name})` : ""),
    keys: [...new Set([key, ...provides])],
    inject,
    interceptions: intercept,
    seesPoint,
    needs: [...services, ...intercept.flatMap(({ source }) => (source instanceof Lookup ? source : []))],
    create: read.create ?? (isValue ? () => value : (...dependencies) => new Class(...dependencies)),
    dispose: read.dispose ?? (isValue ? undefined : disposeItself),
  };
}

function disposeItself(instance: unknown): unknown {
  const disposable = instance as Partial<AsyncDisposable & Disposable> | undefined;
  return (disposable?.[Symbol.asyncDispose] ?? disposable?.[Symbol.dispose])?.call(instance);
}

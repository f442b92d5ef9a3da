import { option, readOptions } from "../../spi.js";
import type { EmitOptions, Emitter } from "./events.js";
import type { InRequest } from "./request-scopes.js";
import { qualifiersRule } from "./rules.js";
import { expectKey, isKey, type ServiceKey } from "./token.js";

/** Narrows a look-up. */
export interface Selection {
  /** Only the service with this name. */
  name?: string;
  /** Only services that have all of these. */
  qualifiers?: readonly string[];
}

/** A look-up that has not been made yet. Each call makes it anew. */
export interface Lazy<T> {
  /** As `registry.get`. */
  get(request?: InRequest): T;
  /** As `registry.resolve`. */
  resolve(request?: InRequest): Promise<T>;
}

type Kind = "first" | "optional" | "all" | "emitter";

/** What to ask a registry for, as `first`, `optional`, `all`, `lazy` and `emitter` make it. */
export class Lookup<T = unknown> {
  /** Carries the type only; it does not exist at run time. */
  declare readonly result: T;

  /** @internal */
  constructor(
    /** @internal */ readonly kind: Kind,
    /** @internal */ readonly key: ServiceKey,
    /** @internal */ readonly selection: { name: string | undefined; qualifiers: readonly string[] },
    /** @internal */ readonly isLazy = false,
  ) {}
}

/** A look-up, or a key, which stands for `first(key)`. */
export type Dependency<T = unknown> = Lookup<T> | ServiceKey<T>;

/** What a dependency gives. */
export type Resolved<D> = D extends Dependency<infer T> ? T : never;

/** What a list of dependencies gives. */
export type Injected<D extends readonly Dependency[]> = { -readonly [I in keyof D]: Resolved<D[I]> };

const EVERY = { name: undefined, qualifiers: [] };
const selectionRules = { name: option.string(undefined), qualifiers: qualifiersRule };

export const dependenciesRule = option.custom<readonly Dependency[]>(
  [],
  "an array of tokens, classes and look-ups (an import cycle can leave one undefined)",
  (list) => Array.isArray(list) && list.every((item) => item instanceof Lookup || isKey(item)),
);

/** The heaviest service that matches. It is an error if there is none. */
export function first<T>(key: ServiceKey<T>, selection?: Selection): Lookup<T> {
  return select("first", key, selection);
}

/** The heaviest service that matches, or `undefined`. */
export function optional<T>(key: ServiceKey<T>, selection?: Selection): Lookup<T | undefined> {
  return select("optional", key, selection);
}

/** All services that match, the heaviest first. */
export function all<T>(key: ServiceKey<T>, selection?: Selection): Lookup<T[]> {
  return select("all", key, selection);
}

/** Puts a look-up off until it is needed. That breaks a cycle, and lets a singleton reach a request's services. */
export function lazy<T>(dependency: Dependency<T>): Lookup<Lazy<T>> {
  const { kind, key, selection } = toLookup(dependency, "lazy()");
  return new Lookup(kind, key, selection, true);
}

/** An object that emits `event`, with these qualifiers. */
export function emitter<T>(event: ServiceKey<T>, options?: EmitOptions): Lookup<Emitter<T>> {
  expectKey(event, "emitter()");
  const { qualifiers } = readOptions("emitter", options, { qualifiers: qualifiersRule });
  return new Lookup("emitter", event, { name: undefined, qualifiers });
}

export function toLookup<T>(dependency: Dependency<T>, caller: string): Lookup<T> {
  if (dependency instanceof Lookup) return dependency;
  expectKey(dependency, caller);
  return new Lookup("first", dependency, EVERY);
}

/** Such as `Store "cold" [fast]`. */
export function labelOf(key: ServiceKey, { name, qualifiers = [] }: Selection): string {
  const named = name === undefined ? "" : ` "${name}"`;
  return `${key.name || "a class"}${named}${qualifiers.length === 0 ? "" : ` [${qualifiers.join(", ")}]`}`;
}

function select<T>(kind: Kind, key: ServiceKey, selection: Selection | undefined): Lookup<T> {
  expectKey(key, `${kind}()`);
  return new Lookup(kind, key, readOptions(kind, selection, selectionRules));
}

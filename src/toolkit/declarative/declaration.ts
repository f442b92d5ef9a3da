import type { Schemas } from "../../features/content/index.js";
import type { Metrics } from "../../features/observe/index.js";
import type { ServiceDescription } from "../../grpc.js";
import { type Filter, type HeaderValue, MartletError } from "../../index.js";
import type { WebSocketOptions } from "../../websocket.js";
import type { Config } from "../config/index.js";
import type {
  Dependency,
  Interceptor,
  ObserverOptions,
  ServiceKey,
  ServiceOptions,
} from "../registry/index.js";
import type { Policy } from "../resilience/index.js";
import type { Scheduler, Task } from "../scheduling/index.js";

/** A value, or a function that reads it from the application's configuration, once. */
export type Configurable<T> = T | ((config: Config) => T);

/** A class whose constructor the registry calls. */
export type Class<T = object> = new (...dependencies: never[]) => T;

/** An instance, for calling its methods by name. */
export type Instance = Record<string, (...args: unknown[]) => unknown>;

/** What an application gives the declarations. Reading what it does not have throws. */
export interface Environment {
  readonly config: Config;
  readonly metrics: Metrics;
}

export function settle<T>(value: Configurable<T>, environment: Environment): T {
  return typeof value === "function" ? (value as (config: Config) => T)(environment.config) : value;
}

/** Something that runs around a method. It is made for each application, so that they share no state. */
type Around<T> = (environment: Environment, label: string) => T;

/** The policy for one call. Only a fallback looks at the arguments. */
export type PolicyOfCall = (instance: object, args: readonly unknown[]) => Policy<unknown>;

/** Runs in front of an endpoint: as a filter, or as a gRPC interceptor. */
export interface Step {
  readonly kind: "step";
  readonly filter: Around<Filter>;
  /** Its form for a method that is no endpoint, if it has one. */
  readonly interceptor?: Around<Interceptor>;
}

export type Endpoint = { readonly kind: "endpoint"; readonly listener: Configurable<string> } & (
  | { readonly protocol: "http"; readonly prefix: string }
  | { readonly protocol: "webSocket"; readonly path: string; readonly options: WebSocketOptions }
  | { readonly protocol: "grpc"; readonly service: ServiceDescription }
);

export type Field =
  | { readonly kind: "inject"; readonly dependency: Dependency }
  | { readonly kind: "configured"; readonly read: (config: Config) => unknown };

/** What a decorator says. */
export type Statement =
  | Step
  | Endpoint
  | Field
  | { readonly kind: "service"; readonly options: ServiceOptions<unknown, readonly Dependency[]> }
  | { readonly kind: "route"; readonly method: string; readonly path: string; readonly schemas?: Schemas }
  | { readonly kind: "status"; readonly status: number }
  | { readonly kind: "header"; readonly name: string; readonly value: HeaderValue }
  | { readonly kind: "produces"; readonly types: readonly string[] }
  | { readonly kind: "consumes"; readonly types: readonly string[] }
  | { readonly kind: "catch"; readonly type: abstract new (...args: never[]) => unknown }
  | { readonly kind: "policy"; readonly make: Around<PolicyOfCall> }
  | {
      readonly kind: "observer";
      readonly event: ServiceKey;
      readonly options?: Omit<ObserverOptions, "inject">;
    }
  | {
      readonly kind: "task";
      schedule(scheduler: Scheduler, task: Task, environment: Environment, label: string): void;
    };

/** A statement, with the decorator that made it and the member that it is on; none for the class. */
export type Declaration<Kind extends Statement["kind"] = Statement["kind"]> = Extract<
  Statement,
  { kind: Kind }
> & {
  readonly decorator: string;
  readonly member: string | undefined;
};

// Compilers give decorators their `context.metadata` only where this symbol exists, and Node lacks it.
const symbols = Symbol as { metadata?: symbol };
symbols.metadata ??= Symbol.for("Symbol.metadata");
const METADATA = symbols.metadata;

const byMetadata = new WeakMap<object, Declaration[]>();

/** Notes `statement` for the class that is being defined. `places` are where `decorator` may stand. */
export function declare(
  decorator: string,
  places: readonly DecoratorContext["kind"][],
  context: DecoratorContext,
  statement: Statement,
): Declaration {
  if (typeof context?.kind !== "string" || !context.metadata) {
    throw misuse(
      `${decorator} is a standard decorator: compile with TypeScript 5.2 or later, without experimentalDecorators`,
    );
  }
  const where = `${decorator} on ${String(context.name)}`;
  if (!places.includes(context.kind)) throw misuse(`${where} belongs on a ${places.join(" or a ")}`);
  if (context.kind !== "class" && context.static) throw misuse(`${where} cannot be on a static member`);
  if (context.kind === "method" && (context.private || typeof context.name === "symbol"))
    throw misuse(`${where} needs a method with a plain name, without # and not a symbol`);

  const member = context.kind === "class" ? undefined : String(context.name);
  const declaration = { ...statement, decorator, member };
  const own = byMetadata.get(context.metadata) ?? [];
  // A member's decorators are applied from the bottom up, and are kept as they are written.
  const below = own.findIndex((other) => other.member === member);
  byMetadata.set(context.metadata, own.toSpliced(below === -1 ? own.length : below, 0, declaration));
  return declaration;
}

/** A decorator that notes `statement` and leaves its target as it is. */
export function declaring(
  decorator: string,
  places: readonly DecoratorContext["kind"][],
  statement: Statement,
) {
  return (_target: unknown, context: DecoratorContext): void =>
    void declare(decorator, places, context, statement);
}

/** The declarations of a class, behind those that it inherits. */
export function declarationsOf(Class: Class): Declaration[] {
  const of = (metadata: object | null | undefined): Declaration[] =>
    metadata ? [...of(Object.getPrototypeOf(metadata)), ...(byMetadata.get(metadata) ?? [])] : [];
  return of(Reflect.get(Class, METADATA));
}

export function misuse(message: string): MartletError {
  return new MartletError("ERR_INVALID_DECORATOR", message);
}

import type { Interceptor } from "../../registry/index.js";
import { compose } from "../../resilience/index.js";
import type { PolicyOfCall } from "../declaration.js";
import type { Component } from "./component.js";

/** The policies of a method as one, the topmost outermost. */
export function policyOf(component: Component, member: string): PolicyOfCall | undefined {
  const parts = component.on(member, "policy").map((policy) => component.apply(policy, policy.make));
  if (parts.length === 0) return undefined;
  return (instance, args) => compose(...parts.map((part) => part(instance, args)));
}

/** The caller's signal, which is the last argument that is or has one, cancels the run. */
export function policyInterceptor(policyOfCall: PolicyOfCall): Interceptor {
  return ({ instance, args }, next) => {
    const at = args.findLastIndex((argument) => signalOf(argument) !== undefined);
    return policyOfCall(instance, args).run(
      (signal) => next(at === -1 ? args : args.with(at, withSignal(args[at] as object, signal))),
      // A second attempt would see only the rest of a stream, and take it for the whole.
      { signal: signalOf(args[at]), mayRepeat: () => !args.some(isStream) },
    );
  };
}

function isStream(argument: unknown): boolean {
  return Symbol.asyncIterator in Object(argument);
}

function signalOf(argument: unknown): AbortSignal | undefined {
  const signal =
    argument instanceof AbortSignal ? argument : (argument as { signal?: unknown } | undefined)?.signal;
  return signal instanceof AbortSignal ? signal : undefined;
}

/** An instance of a class, such as a gRPC call, would not survive being copied, and keeps its own signal. */
function withSignal(argument: object, signal: AbortSignal): object {
  if (argument instanceof AbortSignal) return signal;
  return Object.getPrototypeOf(argument) === Object.prototype ? { ...argument, signal } : argument;
}

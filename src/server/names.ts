import { MartletError } from "../errors/martlet-error.js";

/** The error for asking a server for something by a name that it does not have. */
export function unknownName(
  kind: "listener" | "event",
  name: string,
  known: readonly string[],
): MartletError {
  const message = `There is no ${kind} "${String(name)}". Known ${kind}s: ${known.join(", ")}`;
  return new MartletError(`ERR_UNKNOWN_${kind.toUpperCase()}`, message);
}

/** The one of `listeners` that has this name. */
export function listenerNamed<T extends { readonly name: string }>(
  listeners: readonly T[],
  name = "default",
): T {
  const names = listeners.map((listener) => listener.name);
  if (!names.includes(name)) throw unknownName("listener", name, names);
  return listeners[names.indexOf(name)];
}

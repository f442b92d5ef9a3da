import type { Class, Declaration } from "./declaration.js";

/** The values for the fields of the instance whose constructor is running. */
let current: ReadonlyMap<Declaration, unknown> | undefined;

/** Fields get their values as they are defined, so the constructor can use them, and `#private` ones work. */
export function construct(
  Class: Class,
  args: readonly unknown[],
  fields: ReadonlyMap<Declaration, unknown>,
): object {
  const outer = current;
  current = fields;
  try {
    return Reflect.construct(Class, args);
  } finally {
    current = outer;
  }
}

/** The initializer of a decorated field. After a plain `new`, the field keeps its own value. */
export function initializerOf<T>(field: Declaration): (initial: unknown) => T {
  return (initial) => (current?.has(field) ? current.get(field) : initial) as T;
}

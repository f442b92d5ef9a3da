// Node's own classes, and how to stand in for their objects. Each of those makes a stream for its body,
// and a Request a signal too, which takes longer than all the rest of a small exchange.

export const NativeRequest: typeof Request = globalThis.Request;
export const NativeResponse: typeof Response = globalThis.Response;

/**
 * Makes the objects of a class pass for ones like `sample`. Every member that the class lacks is that of
 * the object which `nativeOf` gives, and so are the symbols under which Node 20 and 22 keep their state.
 */
export function standIn<T extends object>(prototype: T, sample: object, nativeOf: (self: T) => object): void {
  const native: object = Object.getPrototypeOf(sample);
  for (const key of [...Reflect.ownKeys(native), ...Object.getOwnPropertySymbols(sample)]) {
    if (Object.hasOwn(prototype, key) || key === Symbol.toStringTag) continue;
    const method: unknown = Object.getOwnPropertyDescriptor(native, key)?.value;
    function value(this: T, ...args: unknown[]): unknown {
      return Reflect.apply(method as () => unknown, nativeOf(this), args);
    }
    function get(this: T): unknown {
      return Reflect.get(nativeOf(this), key);
    }
    const member = typeof method === "function" ? { value, writable: true } : { get };
    Object.defineProperty(prototype, key, { ...member, configurable: true });
  }
  Reflect.deleteProperty(prototype, "constructor");
  Object.setPrototypeOf(prototype, native);
}

/** A native object has a copy of the headers that its stand-in has handed out, and these may have changed since. */
export function copyHeaders(from: Headers, to: Headers): void {
  for (const name of [...to.keys()]) to.delete(name);
  for (const [name, value] of from) to.append(name, value);
}

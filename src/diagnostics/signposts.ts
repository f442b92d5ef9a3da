// Plain JavaScript lets a habit from another library fail as "not a function", or as a silent `undefined`.
// Signposts say what to write instead. They live on prototypes, so no request pays for them, and they are
// in no type.

import { MartletError } from "../errors/martlet-error.js";

const warned = new Set<string>();

/** For what is probably a mistake in the program, where throwing could break one that is right. */
export function warnOnce(code: string, message: string, key = message): void {
  if (warned.has(key)) return;
  warned.add(key);
  process.emitWarning(message, { type: "MartletWarning", code: `MARTLET_${code}` });
}

/** Names that an object does not have, each with what completes "use …". */
export interface Habits {
  /** What a program calls the object. */
  readonly owner: string;
  /** Calling one throws. */
  readonly methods: Readonly<Record<string, string>>;
  /** Reading one warns, since loggers probe for them. A program may still assign its own value. */
  readonly properties?: Readonly<Record<string, string>>;
}

export function addSignposts(prototype: object, { owner, methods, properties = {} }: Habits): void {
  for (const [name, advice] of Object.entries(methods)) {
    const value = (): never => {
      throw new MartletError("ERR_NO_SUCH_METHOD", `There is no ${owner}.${name}(); use ${advice}`);
    };
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
  for (const [name, advice] of Object.entries(properties)) {
    Object.defineProperty(prototype, name, {
      get: () => warnOnce("NO_SUCH_PROPERTY", `There is no ${owner}.${name}; use ${advice}`),
      set(value) {
        Object.defineProperty(this, name, { value, writable: true, enumerable: true, configurable: true });
      },
      configurable: true,
    });
  }
}

/**
 * Calls `onMiss` when a name is read that the objects of a class do not have. The proxy ends the prototype
 * chain, so a member that exists is found without it.
 */
export function watchMisses<T extends object>(prototype: T, onMiss: (self: T, name: string) => void): void {
  const watcher = new Proxy(
    {},
    {
      get(target, name, self) {
        // Inspection also reads from prototypes, which have no state to ask.
        const isInstance =
          !Object.hasOwn(self, "constructor") && Object.prototype.isPrototypeOf.call(prototype, self);
        if (typeof name === "string" && !(name in target) && isInstance) onMiss(self, name);
        return Reflect.get(target, name, self);
      },
    },
  );
  // biome-ignore lint/suspicious/noThenProperty: every await asks for it, and is spared the proxy.
  Object.setPrototypeOf(prototype, Object.create(watcher, { then: { value: undefined, writable: true } }));
}

/** Warns where a collection with methods is taken for a plain object of its entries. */
export function watchPlainUse(
  prototype: { has(name: string): boolean },
  what: string,
  example: string,
): void {
  watchMisses(prototype, (self, name) => {
    if (name !== "toJSON" && !self.has(name)) return;
    const message = `${what} are not plain objects; use ${example}, or Object.fromEntries() for all entries`;
    warnOnce("NOT_AN_OBJECT", message);
  });
}

/** Names one value in `req.context` and gives it a type. */
export class ContextKey<T> {
  /** Carries the type only; it does not exist at run time. */
  declare readonly type?: T;
  /** For people who debug. Two keys of one name are different keys. */
  readonly name: string;

  /** Make a key once, at the top of a module, and share it. */
  constructor(name: string) {
    this.name = name;
  }
}

/** Values that filters pass to handlers, for the length of one request. */
export interface RequestContext {
  /** The value that was set under `key`, if any. */
  get<T>(key: ContextKey<T>): T | undefined;
  /** Sets a value, in place of any earlier one. */
  set<T>(key: ContextKey<T>, value: NoInfer<T>): this;
  /** Whether a value was set under `key`. */
  has(key: ContextKey<unknown>): boolean;
  /** Removes a value, and returns whether there was one. */
  delete(key: ContextKey<unknown>): boolean;
}

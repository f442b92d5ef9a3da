/** Names one value in `req.context` and gives it a type. */
export class ContextKey<T> {
  /** Carries the type only; it does not exist at run time. */
  declare readonly type?: T;
  /** For people who debug. Two keys of one name are different keys. */
  readonly name: string;

  constructor(name: string) {
    this.name = name;
  }
}

/** Values that filters pass to handlers, for the length of one request. */
export interface RequestContext {
  get<T>(key: ContextKey<T>): T | undefined;
  set<T>(key: ContextKey<T>, value: NoInfer<T>): this;
  has(key: ContextKey<unknown>): boolean;
  delete(key: ContextKey<unknown>): boolean;
}

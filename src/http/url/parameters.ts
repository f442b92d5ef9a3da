/** Names with any number of values each, such as a query, cookies or a form. Names are case-sensitive. */
export class Parameters implements Iterable<[name: string, value: string]> {
  readonly #values: ReadonlyMap<string, readonly string[]>;

  /** @internal A view of `values`, not a copy. */
  constructor(values: ReadonlyMap<string, readonly string[]>) {
    this.#values = values;
  }

  /** The number of different names. */
  get size(): number {
    return this.#values.size;
  }

  /** Whether the name is there, even with an empty value. */
  has(name: string): boolean {
    return this.#values.has(name);
  }

  /** The first value of `name`. */
  first(name: string): string | undefined {
    return this.#values.get(name)?.[0];
  }

  /** All values of `name`, in their order. */
  all(name: string): string[] {
    return [...(this.#values.get(name) ?? [])];
  }

  /** These values followed by those of `others`, as new parameters. */
  concat(...others: Iterable<readonly [string, string]>[]): Parameters {
    return new MutableParameters([this, ...others].flatMap((parameters) => [...parameters])).readOnly();
  }

  /** A copy that can be changed. */
  toMutable(): MutableParameters {
    return new MutableParameters(this);
  }

  /** A copy as a map from each name to its values. */
  toMap(): Map<string, string[]> {
    return new Map([...this.#values].map(([name, values]) => [name, [...values]]));
  }

  /** One pair for each value. */
  *[Symbol.iterator](): IterableIterator<[name: string, value: string]> {
    for (const [name, values] of this.#values) for (const value of values) yield [name, value];
  }
}

/** Parameters that can be changed. The methods that return `this` chain. */
export class MutableParameters extends Parameters {
  readonly #values: Map<string, string[]>;

  /** Starts with a copy of `pairs`, or empty. */
  constructor(pairs: Iterable<readonly [string, string]> = []) {
    const values = new Map<string, string[]>();
    super(values);
    this.#values = values;
    for (const [name, value] of pairs) this.add(name, value);
  }

  /** Replaces the values of `name`. With none, removes it. */
  set(name: string, ...values: string[]): this {
    if (values.length === 0) this.#values.delete(name);
    else this.#values.set(name, values);
    return this;
  }

  /** Adds values behind those that `name` has. */
  add(name: string, ...values: string[]): this {
    const existing = this.#values.get(name);
    if (existing === undefined) return this.set(name, ...values);
    existing.push(...values);
    return this;
  }

  /** Sets `name` unless it is there. */
  setIfAbsent(name: string, ...values: string[]): this {
    return this.has(name) ? this : this.set(name, ...values);
  }

  /** Sets `name` to what `compute` returns unless it is there, and returns its values. */
  computeIfAbsent(name: string, compute: (name: string) => string | readonly string[] | undefined): string[] {
    if (!this.has(name)) this.set(name, ...[compute(name) ?? []].flat());
    return this.all(name);
  }

  /** Removes `name`, and returns the values that it had. */
  remove(name: string): string[] {
    const values = this.#values.get(name) ?? [];
    this.#values.delete(name);
    return values;
  }

  /** A view that shows later changes and allows none. */
  readOnly(): Parameters {
    return new Parameters(this.#values);
  }
}

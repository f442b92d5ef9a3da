/** Up to this many comparisons cost less than hashing a string, for which V8 leaves compiled code. */
const MAX_COMPARISONS = 8;

/** A map from paths, for look-ups with strings that have just been cut from a request and have no hash yet. */
export class LiteralPaths<T> {
  readonly #all = new Map<string, T>();
  readonly #byLength: { readonly path: string; readonly value: T }[][] = [];

  set(path: string, value: T): void {
    while (this.#byLength.length <= path.length) this.#byLength.push([]);
    const others = this.#byLength[path.length].filter((entry) => entry.path !== path);
    this.#byLength[path.length] = [...others.slice(0, MAX_COMPARISONS), { path, value }];
    this.#all.set(path, value);
  }

  get(path: string): T | undefined {
    if (path.length >= this.#byLength.length) return undefined;
    const entries = this.#byLength[path.length];
    if (entries.length > MAX_COMPARISONS) return this.#all.get(path);
    for (const entry of entries) if (entry.path === path) return entry.value;
    return undefined;
  }
}

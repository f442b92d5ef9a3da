import type { JWK } from "jose";
import { HttpError, type Logger } from "../../../index.js";

/** How long keys that are due for a refresh stay in use while their source is down. */
const MAX_OVERDUE_MS = 60 * 60_000;

interface Timing {
  readonly refreshMs: number;
  readonly cooldownMs: number;
}

/** Keys that can change. They are loaded again when they are old, or when a token fits none of them. */
export class KeyCache {
  readonly #load: () => Promise<readonly JWK[]>;
  readonly #timing: Timing;
  #keys: readonly JWK[] = [];
  #loadedAt = -Infinity;
  /** Made-up tokens and a source that is down must not turn every request into a download. */
  #coolsUntil = -Infinity;
  #loading: Promise<void> | undefined;
  #failure: unknown;

  constructor(load: () => Promise<readonly JWK[]>, timing: Timing, initial?: readonly JWK[]) {
    this.#load = load;
    this.#timing = timing;
    if (initial !== undefined) this.#accept(initial);
  }

  /** Whether `test` holds for the keys, or else for newer ones. Throws a 503 if there are none to trust. */
  async satisfy(
    test: (keys: readonly JWK[]) => Promise<boolean>,
    logger: Logger | undefined,
  ): Promise<boolean> {
    const before = this.#keys;
    if (this.#overdueMs >= 0) {
      const loading = this.#reload(logger);
      // Once the source is known to be down, callers do not wait for each new attempt to time out.
      if (this.#failure === undefined || this.#overdueMs > MAX_OVERDUE_MS) await loading;
    }
    if (this.#overdueMs > MAX_OVERDUE_MS) throw this.#unavailable();
    const tried = this.#keys;
    if (await test(tried)) return true;
    if (this.#keys === before) await this.#reloadForUnknownKey(logger);
    return this.#keys !== tried && test(this.#keys);
  }

  get #overdueMs(): number {
    return performance.now() - this.#loadedAt - this.#timing.refreshMs;
  }

  async #reloadForUnknownKey(logger: Logger | undefined): Promise<void> {
    const loading = this.#reload(logger);
    if (loading === undefined) return;
    this.#coolDown();
    await loading;
  }

  #reload(logger: Logger | undefined): Promise<void> | undefined {
    if (performance.now() < this.#coolsUntil) return this.#loading;
    this.#loading ??= this.#attempt(logger);
    return this.#loading;
  }

  async #attempt(logger: Logger | undefined): Promise<void> {
    try {
      this.#accept(await this.#load());
    } catch (err) {
      this.#failure = err;
      this.#coolDown();
      logger?.warn({ err }, "The keys for JWTs could not be loaded");
    }
    this.#loading = undefined;
  }

  #accept(keys: readonly JWK[]): void {
    this.#keys = keys;
    this.#loadedAt = performance.now();
    this.#failure = undefined;
  }

  #coolDown(): void {
    this.#coolsUntil = performance.now() + this.#timing.cooldownMs;
  }

  #unavailable(): HttpError {
    const options = { code: "ERR_JWKS_UNAVAILABLE", cause: this.#failure };
    return new HttpError(503, "The keys that verify tokens are not available", options);
  }
}

import { createHmac, randomBytes } from "node:crypto";
import { bulkhead, isBulkheadRejectedError } from "cockatiel";
import { HttpError } from "../../index.js";
import { decoyHash, isPasswordOf, type PasswordHash } from "./password.js";

/** Half of Node's thread pool, so that files and DNS keep the rest. */
const MAX_RUNNING = 2;
const MAX_WAITING = 64;
const MAX_REMEMBERED = 10_000;

/** Basic sends the password with every request and scrypt is slow by design, so right answers are remembered. */
export class PasswordChecker {
  readonly #secret = randomBytes(32);
  /** By a keyed digest of the name, the hash and the password. Equal attempts share one running check. */
  readonly #checks = new Map<string, Promise<boolean>>();
  readonly #threads = bulkhead(MAX_RUNNING, MAX_WAITING);
  #decoy: PasswordHash;

  constructor(model: PasswordHash | undefined) {
    this.#decoy = decoyHash(model);
  }

  /** Without a `hash` the answer is no, and takes as long: its time does not tell which users exist. */
  check(name: string, password: string, hash: PasswordHash | undefined): Promise<boolean> {
    const attempt = JSON.stringify([name, password, hash?.key.toString("base64")]);
    const digest = createHmac("sha256", this.#secret).update(attempt).digest("base64");
    const check = this.#checks.get(digest) ?? this.#run(digest, password, hash);
    this.#checks.set(digest, check);
    return check;
  }

  async #run(digest: string, password: string, hash: PasswordHash | undefined): Promise<boolean> {
    if (hash !== undefined) this.#decoy = decoyHash(hash);
    let isRight = false;
    try {
      isRight = await this.#threads.execute(() => isPasswordOf(hash ?? this.#decoy, password));
      return isRight;
    } catch (error) {
      if (!isBulkheadRejectedError(error)) throw error;
      const options = { code: "ERR_LIMIT", headers: { "retry-after": "1" } };
      throw new HttpError(503, "Too many passwords are waiting to be checked", options);
    } finally {
      if (!isRight) this.#checks.delete(digest);
      else if (this.#checks.size > MAX_REMEMBERED)
        this.#checks.delete(this.#checks.keys().next().value as string);
    }
  }
}

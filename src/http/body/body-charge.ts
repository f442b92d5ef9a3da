import type { MartletError } from "../../errors/martlet-error.js";
import type { Account, AccountHolder } from "../../transport/ledger/account.js";
import type { Ledger } from "../../transport/ledger/ledger.js";
import type { Exchange } from "../exchange.js";
import { HttpError } from "../http-error.js";
import { ABORT, WAITERS } from "../internal-keys.js";
import type { BodyQueue } from "./body-queue.js";

/** Answers to the ledger for a request's body: what waits in its queue, and what its reader holds. */
export class BodyCharge implements AccountHolder {
  readonly account: Account;
  readonly #queue: BodyQueue;
  readonly #exchange: Exchange;

  constructor(ledger: Ledger, queue: BodyQueue, exchange: Exchange) {
    this.#queue = queue;
    this.#exchange = exchange;
    this.account = ledger.open(this);
  }

  /** A client can also keep a handler, and so its body, alive by not reading the response. */
  get awaitsPeer(): boolean {
    return this.#queue.awaitsInput || this.#exchange[WAITERS].isWriterHeld;
  }

  get isOrphaned(): boolean {
    return this.#exchange.isFinished;
  }

  close(): void {
    this.#queue.closeAccount();
  }

  /** If its reader waits for room, it gets the reason for the request's cancellation instead. */
  leaveLine(): void {
    if (!this.account.isWaiting) return;
    this.account.hold(0);
    this.#queue.refuse(this.#exchange[WAITERS].abortReason as Error);
  }

  onTurn(): void {
    this.#queue.proceed();
  }

  onRefused({ code, message }: MartletError): void {
    const error = new HttpError(503, message, { code, headers: { "retry-after": "1" } });
    const exchange = this.#exchange;
    const isReaderStuck = exchange[WAITERS].isWriterHeld;
    if ((!this.#queue.refuse(error) || isReaderStuck) && !exchange.isFinished) exchange[ABORT](error);
  }
}

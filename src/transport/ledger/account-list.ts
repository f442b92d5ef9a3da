import type { Account } from "./account.js";

/**
 * Accounts in the order of their arrival, linked through themselves. Each large message comes and goes here, and a
 * long-lived `Set` would keep rebuilding its table in V8's old generation. With many dead buffers about, each such
 * allocation can start a full collection.
 */
export class AccountList implements Iterable<Account> {
  #first: Account | undefined;
  #last: Account | undefined;

  has(account: Account): boolean {
    return account.previous !== undefined || account === this.#first;
  }

  /** The account must not be in the list. */
  add(account: Account): void {
    account.previous = this.#last;
    if (this.#last === undefined) this.#first = account;
    else this.#last.next = account;
    this.#last = account;
  }

  delete(account: Account): void {
    if (!this.has(account)) return;
    const { previous, next } = account;
    if (previous === undefined) this.#first = next;
    else previous.next = next;
    if (next === undefined) this.#last = previous;
    else next.previous = previous;
    account.previous = undefined;
    account.next = undefined;
  }

  /** Walks a copy, so that the list may change meanwhile. */
  [Symbol.iterator](): Iterator<Account> {
    const accounts: Account[] = [];
    for (let account = this.#first; account !== undefined; account = account.next) accounts.push(account);
    return accounts.values();
  }
}

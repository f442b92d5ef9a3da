import type { MartletError } from "../errors/martlet-error.js";
import { Budget } from "../spi/budget.js";
import type { Account } from "../transport/ledger/account.js";
import type { Ledger } from "../transport/ledger/ledger.js";

/** What the charges need of their socket. */
export interface ChargedSocket {
  /** Whether the peer has output left to read, for which the program may be waiting. */
  readonly isPeerBehind: boolean;
  /** A message has begun or ceased to wait for its turn. */
  onWaitChange(): void;
  onOverload(error: Error): void;
}

/**
 * A socket's received messages in the ledger. Each large one has an account, from its first bytes until the
 * program is done with it. The small ones in the inbox share one.
 */
export class MessageCharges {
  readonly #ledger: Ledger;
  readonly #socket: ChargedSocket;
  #arriving: Account | undefined;
  /** In the order of their delivery. */
  readonly #delivered = new Set<Account>();
  readonly #waiting = new Set<Account>();
  #inbox: Account | undefined;

  constructor(ledger: Ledger, socket: ChargedSocket) {
    this.#ledger = ledger;
    this.#socket = socket;
  }

  get isWaiting(): boolean {
    return this.#waiting.size > 0;
  }

  /** `newBytes` more have come of the message that is arriving, of which `bytes` are held now. */
  gather(bytes: number, totalBytes: number | undefined, newBytes: number): void {
    this.#arriving ??= this.#open();
    this.#arriving.noteProgress(newBytes);
    this.#hold(this.#arriving, bytes, totalBytes);
  }

  /** The message is whole, and may be decoded to `mostBytes`. Returns false if it must wait for that room. */
  claim(bytes: number, mostBytes: number): boolean {
    this.#arriving ??= this.#open();
    this.#hold(this.#arriving, bytes, mostBytes);
    return !this.#arriving.isWaiting;
  }

  /** The message is whole, and the program keeps `bytes` of it. Returns what `release` takes, if it is charged. */
  deliver(bytes: number): Account | undefined {
    let account = this.#arriving;
    this.#arriving = undefined;
    if (bytes < Budget.MIN_CHARGE_BYTES) {
      if (account !== undefined) this.#hold(account, 0, 0);
      return undefined;
    }
    account ??= this.#open();
    this.#delivered.add(account);
    this.#hold(account, bytes, bytes);
    return account;
  }

  /** The program is done with a message. Default: the oldest. */
  release(account: Account | undefined = this.#delivered.values().next().value): void {
    if (account !== undefined && this.#delivered.delete(account)) this.#hold(account, 0, 0);
  }

  /** The program will never see the messages that were delivered. */
  releaseAll(): void {
    for (const account of this.#delivered) this.release(account);
    this.#inbox?.clear();
  }

  setSmallInboxBytes(bytes: number): void {
    this.#inbox ??= this.#open();
    this.#inbox.setQueued(bytes);
  }

  /** The peer has read its output. */
  onDrain(): void {
    for (const account of this.#delivered) account.noteProgress(Infinity);
  }

  clear(): void {
    this.deliver(0);
    this.releaseAll();
  }

  #hold(account: Account, bytes: number, totalBytes: number | undefined): void {
    this.#setWaiting(account, !account.hold(bytes, totalBytes));
  }

  #setWaiting(account: Account, isWaiting: boolean): void {
    if (isWaiting === this.#waiting.has(account)) return;
    if (isWaiting) this.#waiting.add(account);
    else this.#waiting.delete(account);
    this.#socket.onWaitChange();
  }

  #open(): Account {
    const awaitsPeer = (): boolean => account === this.#arriving || this.#socket.isPeerBehind;
    const account: Account = this.#ledger.open(
      new MessageHolder(this.#socket, awaitsPeer, () => this.#setWaiting(account, false)),
    );
    return account;
  }
}

/** A class, since V8 is slow to make an object literal that has a getter. */
class MessageHolder {
  readonly onTurn: () => void;
  readonly #socket: ChargedSocket;
  readonly #awaitsPeer: () => boolean;

  constructor(socket: ChargedSocket, awaitsPeer: () => boolean, onTurn: () => void) {
    this.#socket = socket;
    this.#awaitsPeer = awaitsPeer;
    this.onTurn = onTurn;
  }

  get awaitsPeer(): boolean {
    return this.#awaitsPeer();
  }

  onRefused(error: MartletError): void {
    this.#socket.onOverload(error);
  }
}

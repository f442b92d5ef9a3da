import type { MartletError } from "../../errors/martlet-error.js";

/** Less than this is a connection's or a request's overhead, as its head is, and is charged to nobody. */
export const MIN_CHARGE_BYTES = 4 * 1024;
/** Parsed JSON, forms and protobuf take several times their bytes, and take it on the heap. */
export const PARSED_WEIGHT = 4;
/** How far ahead of the slowest pace a peer can get, and so how long it may pause. */
export const PATIENCE_MS = 2000;
/** A peer that is slower than this, about 32 KiB/s, counts as stalled. */
const SLOWEST_BYTES_PER_MS = 32;

/** The owner of the bytes on an account. Its methods are never called from inside a call to the account. */
export interface AccountHolder {
  /** The budget has refused these bytes with `ERR_OVER_BUDGET`, and cleared the account. Drop them, and tell the peer. */
  onRefused(error: MartletError): void;
  /** After `hold` has returned false: reading can go on. */
  onTurn?(): void;
  /** Whether it is the peer's move, and not the program's. Only then can the account stall. Default: true. */
  readonly awaitsPeer?: boolean;
  /** @internal Whether the peer is done with it, and only code that may never return keeps the account open. */
  readonly isOrphaned?: boolean;
  /** Makes it an account of output, and lists the queued bytes that other accounts may hold too. */
  output?(): Iterable<Uint8Array>;
}

/** @internal What an account needs of its ledger. */
export interface Bookkeeper {
  readonly now: number;
  claim(account: Account, bytes: number): void;
  recount(account: Account): void;
  noteProgress(account: Account): void;
}

/** The charges of one queue or one message. It costs nothing while it is empty, and can be used again. */
export class Account {
  /** @internal */
  readonly holder: AccountHolder;
  /** @internal */
  readonly isOutput: boolean;
  /** @internal What `setQueued` was told last. */
  queued = 0;
  /** @internal How much of `queued` is not counted, because it is shared or spared. */
  discount = 0;
  /** @internal What `hold` was told last. */
  gathered = 0;
  /** @internal The room that it has been given for gathering. */
  claimed = 0;
  /** @internal The room that it waits for, or 0. */
  wanted = 0;
  /** @internal Its part of the ledger's backlog. */
  backlog = 0;
  /** @internal From this time on it is stalled, unless the peer moves. */
  dueAt = 0;
  /** @internal Whether its claim came by a turn, and not out of the room for small ones. */
  isLarge = false;
  /** @internal Whether it has lost a turn by stalling. */
  hasStalled = false;
  /** @internal The account before it in the ledger's list. */
  previous: Account | undefined = undefined;
  /** @internal The account behind it in that list. */
  next: Account | undefined = undefined;
  readonly #ledger: Bookkeeper;

  /** @internal */
  constructor(ledger: Bookkeeper, holder: AccountHolder) {
    this.#ledger = ledger;
    this.holder = holder;
    this.isOutput = holder.output !== undefined;
  }

  /** Whether `hold` has returned false, and `onTurn` is still to come. */
  get isWaiting(): boolean {
    return this.wanted > 0;
  }

  /** @internal Whether nothing is charged to it, and it waits for nothing. */
  get isEmpty(): boolean {
    return this.queued + this.gathered + this.claimed + this.wanted === 0;
  }

  /** Sets how many bytes now wait in a queue, either for the program to read them or for the peer. */
  setQueued(bytes: number): void {
    const queued = bytes < MIN_CHARGE_BYTES ? 0 : bytes;
    if (queued === this.queued) return;
    // Nobody knows whether the bytes that left were the shared ones, so assume the worse until the next audit.
    if (queued < this.queued) this.discount = Math.max(this.discount - (this.queued - queued), 0);
    this.queued = queued;
    this.#ledger.recount(this);
  }

  /**
   * Sets how many bytes are now held of something that is only of use whole, such as a message of `totalBytes`.
   * Each counts `weight` times (default: 1), and the charge stays until `hold(0)`. If it returns false, the
   * budget has no room yet: read no more until `onTurn`.
   */
  hold(bytes: number, totalBytes?: number, weight = 1): boolean {
    const size = Math.max(bytes, totalBytes ?? 0);
    const needed = size < MIN_CHARGE_BYTES ? 0 : size * weight;
    this.gathered = needed === 0 ? 0 : bytes;
    if (totalBytes !== undefined) this.#ledger.claim(this, needed);
    // Without a known end the claim doubles, so that it is asked for seldom and is never far too large.
    else this.#ledger.claim(this, needed > this.claimed ? needed * 2 : Math.min(needed * 2, this.claimed));
    return this.wanted === 0;
  }

  /** The peer has sent or taken so many more bytes, which shows that it is not stalling. */
  noteProgress(bytes: number): void {
    const { now } = this.#ledger;
    const earnedMs = Math.floor(bytes / SLOWEST_BYTES_PER_MS);
    this.dueAt = Math.min(Math.max(this.dueAt, now - PATIENCE_MS) + earnedMs, now + PATIENCE_MS);
    this.#ledger.noteProgress(this);
  }

  /** Gives everything back. Call it when the bytes are gone, also after an error. */
  clear(): void {
    this.setQueued(0);
    this.hold(0);
  }
}

// The policy of `capacity.maxBufferedBytes`. Bytes are of two kinds.
//
// A claim is room for something that is only of use whole, such as a body or a message. It can wait, because
// its peer can be made to. Large claims get their turns in order, while they fit the budget. Small ones have
// as much room again to themselves, so that they never wait behind those.
//
// The backlog is what is here already and cannot wait: input that was read ahead, and output. When it grows,
// watermarks and windows shrink. When it passes its ceiling, the greediest accounts are refused.
//
// A peer that stalls while others wait loses its claim, and what it has sent becomes backlog.

import { AsyncResource } from "node:async_hooks";
import { MartletError } from "../../errors/martlet-error.js";
import { callListener, type Logger } from "../../logging/logger.js";
import type { Timeout, Timer } from "../timer.js";
import { Account, type AccountHolder, PATIENCE_MS } from "./account.js";
import { AccountList } from "./account-list.js";
import { auditOutput } from "./audit.js";

/** Large enough to fill a system call, and small beside a socket buffer. */
const WATERMARK_BYTES = 256 * 1024;
export const TIGHT_WATERMARK_BYTES = 32 * 1024;
/** The backlog's ceiling, in budgets. Each of hundreds who wait in line has one read in the backlog. */
const CEILING = 3;
/** Refusing goes on down to this share of the ceiling, so that it does not begin again with the next byte. */
const RELIEF = 7 / 8;
/** A claim is small, and passes the line, if it takes at most this share of the room left for small ones. */
const SMALL_SHARE = 1 / 16;
const REVIEW_MS = 250;
/** A line that stands still this long may be waiting for handlers that wait for it, so it is refused. */
const MAX_STANDSTILL_MS = 30_000;
/** The system shows a slow reader's progress only in steps of a megabyte or more. */
const READER_PATIENCE_MS = 5000;
/** Spaces the audits of very long queues, so that they take a small share of the time. */
const AUDITED_PIECES_PER_REVIEW = 100_000;

/** The `code` of the error with which the ledger refuses. */
export const OVER_BUDGET = "ERR_OVER_BUDGET";

/** The state of `capacity.maxBufferedBytes`, which all listeners of a server share. */
export interface BudgetStatistics {
  /** The budget. */
  maxBytes: number;
  /** What is queued or claimed now. A buffer that is on its way to many peers counts once. */
  bufferedBytes: number;
  /** Bodies and messages that wait for their turn now. */
  waiting: number;
  /** How often a body, a message or a queue of output was refused so far. */
  refused: number;
}

/** How much a queue may hold before it pushes back. A connection that no server owns has no ledger. */
export function watermarkOf(ledger: Ledger | undefined): number {
  return ledger?.isTight ? TIGHT_WATERMARK_BYTES : WATERMARK_BYTES;
}

/** A server's one budget for the bytes of its peers. `context.ledger` gives it. */
export class Ledger {
  readonly #maxBytes: number;
  readonly #timer: Timer;
  readonly #logger: Logger;
  readonly #reviews: Timeout;
  /** Bound, so that no holder is called in the async context of whichever request made room. */
  readonly #settleLater = AsyncResource.bind(() => this.#settle());
  /** Those that are not empty, the oldest first. */
  readonly #accounts = new AccountList();
  /** Those with a large claim that are not waiting for more. */
  readonly #turns = new Set<Account>();
  #line: Account[] = [];
  #largeClaims = 0;
  #smallClaims = 0;
  #input = 0;
  #output = 0;
  /** The part of `#output` that did not move at the last review, and is not worth waiting for. */
  #stalledOutput = 0;
  #hasDiscounts = false;
  #movedAt = 0;
  #nextAuditAt = 0;
  #refused = 0;
  #isSettleDue = false;
  #isReviewDue = false;

  /** @internal */
  constructor(maxBytes: number, timer: Timer, logger: Logger) {
    this.#maxBytes = maxBytes;
    this.#timer = timer;
    this.#logger = logger;
    this.#reviews = timer.timeout(() => this.#review());
  }

  /** Whether so much is queued that buffers and windows should be kept small. */
  get isTight(): boolean {
    return (this.#input + this.#output) * 2 > this.#maxBytes;
  }

  /** An empty account for `holder`. */
  open(holder: AccountHolder): Account {
    return new Account(this, holder);
  }

  /** @internal */
  statistics(): BudgetStatistics {
    let bufferedBytes = this.#largeClaims + this.#smallClaims + this.#input;
    for (const [{ queued }, shared] of auditOutput(this.#accounts, false).discounts)
      bufferedBytes += queued - shared;
    return { maxBytes: this.#maxBytes, bufferedBytes, waiting: this.#line.length, refused: this.#refused };
  }

  /** @internal */
  get now(): number {
    return this.#timer.now;
  }

  /** @internal Sets an account's claim, or puts it in line for that. */
  claim(account: Account, bytes: number): void {
    // What is larger than the budget takes all of it, and so runs alone.
    const wanted = Math.min(bytes, this.#maxBytes);
    if (wanted <= account.claimed) {
      this.#leaveLine(account);
      this.#setClaim(account, wanted);
    } else if (account.isWaiting) {
      account.wanted = wanted;
    } else {
      this.#ask(account, wanted);
    }
    this.recount(account);
  }

  /** @internal Brings the sums up to date with an account. */
  recount(account: Account): void {
    const unclaimed = Math.max(Math.min(account.gathered, this.#maxBytes) - account.claimed, 0);
    const growth = account.queued - account.discount + unclaimed - account.backlog;
    account.backlog += growth;
    if (account.isOutput) this.#output += growth;
    else this.#input += growth;
    if (account.isEmpty) {
      this.#accounts.delete(account);
    } else if (!this.#accounts.has(account)) {
      this.#accounts.add(account);
      account.dueAt = this.now + PATIENCE_MS;
    }
    if (growth > 0 ? this.#isOverCeiling : growth < 0 && this.#line.length > 0) this.#settleSoon();
    this.#watch();
  }

  /** @internal */
  noteProgress(account: Account): void {
    if (this.#line.length > 0 && this.#turns.has(account)) this.#movedAt = this.now;
  }

  get #isOverCeiling(): boolean {
    return this.#input + this.#output > this.#maxBytes * CEILING;
  }

  #ask(account: Account, wanted: number): void {
    account.wanted = wanted;
    if (this.#isSmall(account)) {
      this.#grant(account);
      return;
    }
    this.#turns.delete(account);
    // One that has begun goes first, since only finishing gives its room back.
    const isFirst = account.isLarge || this.#line.length === 0;
    if (this.#line.length === 0) this.#movedAt = this.now;
    if (isFirst && this.#mayGo(account)) this.#giveTurn(account);
    else if (isFirst) this.#line.unshift(account);
    else this.#line.push(account);
  }

  /** The less room is left, the smaller a claim has to be, so there is always room for one smaller still. */
  #isSmall({ wanted, isLarge }: Account): boolean {
    return !isLarge && wanted <= (this.#maxBytes - this.#smallClaims) * SMALL_SHARE;
  }

  /** Whether a claim fits, or may overdraw because waiting would bring it no room. */
  #mayGo({ wanted, claimed, isLarge }: Account): boolean {
    const leaving = Math.max(this.#output - this.#stalledOutput, 0);
    if (this.#largeClaims + leaving + wanted - (isLarge ? claimed : 0) <= this.#maxBytes) return true;
    if (this.#turns.size === 0 && leaving <= this.#maxBytes) return true;
    if (this.now - this.#movedAt < PATIENCE_MS) return false;
    // Neither endless downloads nor a few handlers that never end may keep the largest requests out.
    let held = 0;
    for (const turn of this.#turns) held += turn.claimed;
    return held * 2 <= this.#maxBytes;
  }

  #giveTurn(account: Account): void {
    if (!account.isLarge) this.#setClaim(account, 0);
    account.isLarge = true;
    this.#turns.add(account);
    this.#movedAt = this.now;
    this.#grant(account);
  }

  #grant(account: Account): void {
    this.#setClaim(account, account.wanted);
    account.wanted = 0;
    account.dueAt = this.now + PATIENCE_MS;
  }

  #setClaim(account: Account, bytes: number): void {
    if (bytes < account.claimed && this.#line.length > 0) this.#settleSoon();
    if (account.isLarge) this.#largeClaims += bytes - account.claimed;
    else this.#smallClaims += bytes - account.claimed;
    account.claimed = bytes;
    if (bytes > 0 || !account.isLarge) return;
    account.isLarge = false;
    this.#turns.delete(account);
  }

  #leaveLine(account: Account): void {
    if (!account.isWaiting) return;
    account.wanted = 0;
    if (account.isLarge) this.#turns.add(account);
    this.#line.splice(this.#line.indexOf(account), 1);
    this.#settleSoon();
  }

  /** Lets the account at `place` in the line go on, if it may. */
  #admit(place: number): boolean {
    const account = this.#line[place];
    if (account === undefined) return false;
    if (this.#isSmall(account)) this.#grant(account);
    else if (this.#mayGo(account)) this.#giveTurn(account);
    else return false;
    this.#line.splice(place, 1);
    this.recount(account);
    callListener(this.#logger, "An account's onTurn", () => account.holder.onTurn?.());
    return true;
  }

  /** Later, so that no holder is called in the middle of its own call. */
  #settleSoon(): void {
    if (this.#isSettleDue) return;
    this.#isSettleDue = true;
    process.nextTick(this.#settleLater);
  }

  #settle(): void {
    this.#isSettleDue = false;
    if (this.#isOverCeiling) this.#audit();
    while (this.#admit(0));
  }

  /** Reviews run only while there is something to decide. */
  #watch(): void {
    if (this.#isReviewDue || !(this.#line.length > 0 || this.#hasDiscounts || this.isTight)) return;
    this.#isReviewDue = true;
    this.#reviews.start(REVIEW_MS);
  }

  #review(): void {
    const { now } = this;
    this.#isReviewDue = false;
    for (const account of this.#accounts) {
      if (account.isWaiting || account.holder.awaitsPeer === false) account.dueAt = now + PATIENCE_MS;
    }
    if (this.#line.length > 0) this.#revokeStalled();
    this.#audit();
    if (this.#line.length > 0 && now - this.#movedAt >= MAX_STANDSTILL_MS) this.#endStandstill();
    for (let place = this.#line.length - 1; place > 0; place--) {
      if (place < this.#line.length && this.#isSmall(this.#line[place])) this.#admit(place);
    }
    while (this.#admit(0));
    this.#watch();
  }

  #revokeStalled(): void {
    const stalled = [...this.#accounts].filter(({ claimed, dueAt }) => claimed > 0 && dueAt < this.now);
    for (const account of stalled) {
      account.hasStalled = true;
      this.#setClaim(account, 0);
      this.recount(account);
    }
    // Those next in line came with the stalled ones and are likely to stall too, so the newest get this room.
    for (const _ of stalled) this.#admit(this.#line.findLastIndex(({ hasStalled }) => !hasStalled));
  }

  #endStandstill(): void {
    const orphans = [...this.#accounts].filter(({ holder, claimed }) => claimed > 0 && holder.isOrphaned);
    for (const account of orphans.length > 0 ? orphans : [...this.#line]) this.#refuse(account);
  }

  /** Counts shared output once, and refuses only if the backlog is over its ceiling even so. */
  #audit(): void {
    const { now } = this;
    if (now < this.#nextAuditAt) return;
    const { discounts, pieces } = auditOutput(this.#accounts, true);
    this.#nextAuditAt = now + Math.floor(pieces / AUDITED_PIECES_PER_REVIEW) * REVIEW_MS;
    // Like the largest buffer, the longest queue is spared while its peer reads: it may be one large response.
    let longest: Account | undefined;
    for (const account of discounts.keys()) {
      if (now - account.dueAt < READER_PATIENCE_MS && account.queued > (longest?.queued ?? 0))
        longest = account;
    }
    this.#stalledOutput = 0;
    for (const [account, discount] of discounts) {
      account.discount = account === longest ? account.queued : discount;
      this.recount(account);
      if (account.dueAt < now) this.#stalledOutput += account.backlog;
    }
    this.#hasDiscounts = discounts.size > 0;
    this.#watch();
    if (this.#isOverCeiling) this.#refuseGreediest();
  }

  /** Takes from the direction that holds more, so that a flood of uploads does not cut downloads. */
  #refuseGreediest(): void {
    const { now } = this;
    const greed = ({ backlog, dueAt }: Account): number =>
      backlog * (1 + Math.max(now - dueAt, 0) / PATIENCE_MS);
    // The sort keeps the order of equals, so the newest of them is last and goes first.
    const ranked = [...this.#accounts]
      .filter(({ backlog }) => backlog > 0)
      .sort((a, b) => greed(a) - greed(b));
    const inputs = ranked.filter(({ isOutput }) => !isOutput);
    const outputs = ranked.filter(({ isOutput }) => isOutput);
    while (this.#input + this.#output > this.#maxBytes * CEILING * RELIEF) {
      const account = (this.#input > this.#output ? inputs : outputs).pop();
      if (account === undefined) return;
      if (account.backlog > 0) this.#refuse(account);
    }
  }

  #refuse(account: Account): void {
    const message = `The server is out of its ${this.#maxBytes} bytes for buffers (capacity.maxBufferedBytes)`;
    this.#refused++;
    account.clear();
    const error = new MartletError(OVER_BUDGET, message);
    callListener(this.#logger, "An account's onRefused", () => account.holder.onRefused(error));
  }
}

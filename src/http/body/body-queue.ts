import { Buffer } from "node:buffer";
import { MartletError, toError } from "../../errors/martlet-error.js";
import { type Account, MIN_CHARGE_BYTES } from "../../transport/ledger/account.js";
import { NO_HEADERS } from "../fields/header-list.js";
import type { HeaderView } from "../fields/header-view.js";
import { overRouteLimit } from "../http-error.js";
import type { RequestScope } from "../request/scope.js";

/** A chunk costs about a hundred bytes beside its own, so runs of tiny ones are joined. */
const JOIN_COUNT = 64;
const JOIN_BYTES = 16 * 1024;

/** Takes a body as it arrives. If `onData` or `onEnd` throws, `onError` gets the error. */
export interface BodyReceiver {
  /** The chunk stays valid for good. */
  onData(chunk: Uint8Array): void;
  /** The body is complete, and its trailers can be read. */
  onEnd(): void;
  /** The body was cut short, malformed or too large. Nothing follows. */
  onError(error: Error): void;
  /** After `body.hold` has returned false: there is room now. It comes before any further chunk. */
  onTurn?(): void;
  /** While true, a silent client is not stalling (`timeouts.stallMs`), as between the messages of a stream. */
  readonly mayIdle?: boolean;
}

/** A receiver's control over the body. */
export interface BodyFlow {
  /** No more calls until `resume`. The peer is slowed down in turn. */
  pause(): void;
  /** Delivers what has arrived, at once, and then what follows. */
  resume(): void;
  /** No more calls at all; the rest of the body is thrown away. */
  cancel(): void;
}

/** The protocol's side of the queue. */
export interface BodySource {
  onBodyDemand(): void;
  onBodyConsumed(length: number): void;
}

const DISCARD: BodyReceiver = { onData() {}, onEnd() {}, onError() {} };

/** Holds a request body between the protocol that receives it and the one receiver that reads it. */
export class BodyQueue implements BodyFlow {
  trailers: HeaderView = NO_HEADERS;
  /** What has arrived and not been delivered. */
  queuedBytes = 0;
  /** The receiver gets a 413 in place of the chunk that passes this. */
  maxBytes: number | undefined = undefined;
  readonly #source: BodySource;
  readonly #scope: RequestScope | undefined;
  #chunks: Uint8Array[] = [];
  #deliveredBytes = 0;
  #next = 0;
  #joined = 0;
  #receiver: BodyReceiver | undefined;
  #outcome: Error | "end" | undefined;
  #account: Account | undefined;
  /** Whether `hold` has returned false, and the receiver has not had `onTurn` since. */
  #isTurnDue = false;
  #paused = false;
  #delivering = false;

  /** The receiver is called in `scope`, whoever brings the bytes or resumes the flow. */
  constructor(source: BodySource, scope?: RequestScope) {
    this.#source = source;
    this.#scope = scope;
  }

  /** Whether a receiver is attached that still wants the body. */
  get isBeingRead(): boolean {
    return this.#receiver !== undefined && this.#receiver !== DISCARD;
  }

  get mayIdle(): boolean {
    return this.#receiver?.mayIdle === true || this.isWaiting;
  }

  /** Whether the receiver waits for its turn in the server's budget. */
  get isWaiting(): boolean {
    return this.#account?.isWaiting === true;
  }

  /** Whether the receiver has been given room in that budget. */
  get hasRoom(): boolean {
    return this.#account !== undefined && this.#account.claimed > 0 && !this.#account.isWaiting;
  }

  /** Whether the receiver has had all that arrived, and wants more. */
  get awaitsInput(): boolean {
    return this.#outcome === undefined && this.isBeingRead && !this.#paused && this.queuedBytes === 0;
  }

  push(chunk: Uint8Array): void {
    if (this.#outcome !== undefined || chunk.length === 0) return;
    this.queuedBytes += chunk.length;
    if (this.#chunks.push(chunk) - Math.max(this.#next, this.#joined) === JOIN_COUNT) this.#join();
    this.#account?.noteProgress(chunk.length);
    this.#deliver();
    this.#chargeQueued();
  }

  /** See `RequestBody.hold`. Returns false if delivery has stopped until the receiver's turn. */
  hold(bytes: number, totalBytes?: number, weight?: number): boolean {
    if (this.#account === undefined && Math.max(bytes, totalBytes ?? 0) < MIN_CHARGE_BYTES) return true;
    if (this.#outcome instanceof Error) return true;
    const wasWaiting = this.isWaiting;
    const mayGoOn = this.#openAccount()?.hold(bytes, totalBytes, weight) ?? true;
    if (wasWaiting && mayGoOn) queueMicrotask(() => this.proceed());
    else if (!wasWaiting && !mayGoOn) queueMicrotask(() => this.#scope?.leaveLineIfCancelled());
    this.#isTurnDue ||= !mayGoOn;
    return mayGoOn;
  }

  /** The receiver waits no longer. */
  proceed(): void {
    this.#deliver();
    if (this.#outcome === undefined) this.#source.onBodyConsumed(0);
  }

  /** Drops what is queued, and gives the receiver `error` instead. Returns false if it is too late for that. */
  refuse(error: Error): boolean {
    if (this.#receiver === DISCARD) return false;
    while (this.#next < this.#chunks.length) this.#shift();
    this.#outcome = error;
    this.#deliver();
    return true;
  }

  /** The request is over, and nothing more is charged for it. */
  closeAccount(): void {
    this.hold(0);
    this.#account?.clear();
    this.#account = undefined;
  }

  /** Chunks that came before an error are still delivered. */
  finish(outcome: Error | "end"): void {
    this.#outcome ??= outcome;
    // What was gathered is of no use any more, and the error must not wait for a turn.
    if (this.#outcome !== "end" && this.#receiver !== DISCARD) this.#account?.hold(0);
    this.#deliver();
  }

  /** Most bodies are small and arrive with their head: takes such a one, and leaves any other alone. */
  takeIfWhole(weight: number): Uint8Array | undefined {
    if (this.#outcome !== "end" || this.#receiver !== undefined || this.#chunks.length !== 1)
      return undefined;
    if (!this.hold(0, this.queuedBytes, weight)) return undefined;
    const chunk = this.#chunks.pop() as Uint8Array;
    this.#receiver = DISCARD;
    this.queuedBytes = 0;
    this.hold(chunk.length, chunk.length, weight);
    this.#chargeQueued();
    this.#source.onBodyConsumed(chunk.length);
    return chunk;
  }

  attach(receiver: BodyReceiver): void {
    if (this.#receiver !== undefined) {
      throw new MartletError(
        "ERR_BODY_USED",
        "The request body can be read only once; keep what the first read gave",
      );
    }
    this.#receiver = receiver;
    if (this.#outcome === undefined) this.#source.onBodyDemand();
  }

  pause(): void {
    this.#paused = this.#receiver !== DISCARD;
  }

  resume(): void {
    this.#paused = false;
    this.#deliver();
  }

  cancel(): void {
    this.#receiver = DISCARD;
    if (this.isWaiting) this.#account?.hold(0);
    this.resume();
    if (this.#outcome === undefined) this.#source.onBodyConsumed(0);
  }

  #openAccount(): Account | undefined {
    this.#account ??= this.#scope?.openAccount(this);
    return this.#account;
  }

  #chargeQueued(): void {
    if (this.#account !== undefined || this.queuedBytes >= MIN_CHARGE_BYTES)
      this.#openAccount()?.setQueued(this.queuedBytes);
  }

  get #isStopped(): boolean {
    return this.#paused || this.isWaiting;
  }

  #join(): void {
    const run = this.#chunks.slice(-JOIN_COUNT);
    if (run.reduce((sum, chunk) => sum + chunk.length, 0) <= JOIN_BYTES) {
      this.#chunks.splice(-JOIN_COUNT, JOIN_COUNT, Buffer.concat(run));
    }
    this.#joined = this.#chunks.length;
  }

  #deliver(): void {
    if (this.#receiver === undefined || this.#delivering || this.#isStopped) return;
    if (this.#next === this.#chunks.length && this.#outcome === undefined && !this.#isTurnDue) return;
    const consumed =
      this.#scope === undefined || this.#receiver === DISCARD
        ? this.#callReceiver()
        : this.#scope.run(this.#callReceiver, this);
    this.#chargeQueued();
    if (consumed > 0) this.#source.onBodyConsumed(consumed);
  }

  /** Returns how many bytes have left the queue. */
  #callReceiver(): number {
    this.#delivering = true;
    let consumed = 0;
    let receiver = this.#receiver as BodyReceiver;
    try {
      if (this.#isTurnDue) receiver = this.#announceTurn(receiver);
      for (
        ;
        !this.#isStopped && this.#next < this.#chunks.length;
        receiver = this.#receiver as BodyReceiver
      ) {
        const chunk = this.#shift();
        consumed += chunk.length;
        if (this.maxBytes !== undefined && receiver !== DISCARD) this.#count(chunk.length, this.maxBytes);
        receiver.onData(chunk);
      }
      if (!this.#isStopped && this.#outcome !== undefined) {
        this.#receiver = DISCARD;
        if (this.#outcome === "end") receiver.onEnd();
        else this.#tellError(receiver, this.#outcome);
      }
    } catch (error) {
      consumed += this.queuedBytes;
      this.#abandon(receiver, toError(error));
    } finally {
      this.#delivering = false;
    }
    return consumed;
  }

  /** Returns the receiver, which may have cancelled meanwhile. A body that has failed has had no turn. */
  #announceTurn(receiver: BodyReceiver): BodyReceiver {
    this.#isTurnDue = false;
    if (!(this.#outcome instanceof Error)) receiver.onTurn?.();
    return this.#receiver as BodyReceiver;
  }

  #count(length: number, maxBytes: number): void {
    this.#deliveredBytes += length;
    if (this.#deliveredBytes > maxBytes) throw overRouteLimit(maxBytes);
  }

  #shift(): Uint8Array {
    const chunk = this.#chunks[this.#next++];
    this.queuedBytes -= chunk.length;
    if (this.#next * 2 >= this.#chunks.length) {
      this.#chunks = this.#chunks.slice(this.#next);
      this.#joined = Math.max(this.#joined - this.#next, 0);
      this.#next = 0;
    }
    return chunk;
  }

  #abandon(receiver: BodyReceiver, error: Error): void {
    this.#receiver = DISCARD;
    this.#paused = false;
    this.#account?.hold(0);
    while (this.#next < this.#chunks.length) this.#shift();
    this.#tellError(receiver, error);
  }

  /** What `onError` throws must not reach the protocol, which would close the whole connection. */
  #tellError(receiver: BodyReceiver, error: Error): void {
    try {
      receiver.onError(error);
    } catch (thrown) {
      if (this.#scope === undefined) throw thrown;
      this.#scope.fail(thrown);
    }
  }
}

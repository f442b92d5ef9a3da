import type { Buffer } from "node:buffer";
import { Budget } from "../spi/budget.js";
import { contentTooShort, ErrorCode, malformed, StreamError } from "./errors.js";
import { encodeFields } from "./field-rules.js";
import { MAX_UINT31 } from "./frame.js";
import type { Field } from "./hpack/field.js";
import { ReceiveWindow } from "./inflow.js";
import { SendQueue } from "./send-queue.js";
import type { Session } from "./session.js";

/** A stream queues this share of the watermark: a few frames, so that it has some ready when its turn comes. */
const WATERMARK_SHARE = 1 / 4;

// Open is none of these; the half-closed states of RFC 9113 §5.1 are the first and the second.
const END_RECEIVED = 1 << 0;
const END_SENT = 1 << 1;
const END_CALLED = 1 << 2;
const CLOSED = 1 << 3;
const NEEDS_DRAIN = 1 << 4;
const HEADERS_SENT = 1 << 5;
const RESET_BY_US = 1 << 6;
/** Set before the listener hears of the peer's last frame, and so before `END_RECEIVED`. */
const END_ARRIVED = 1 << 7;

/** The message on a stream. `onHeaders` and `onData` may throw a `StreamError`, which resets the stream. */
export interface StreamListener {
  /** A header block, other than one that opened the stream; `undefined` if it is past the size limit. */
  onHeaders(fields: Field[] | undefined, isLast: boolean): void;
  /** Content, which stays valid. The peer may send more as it is reported to `Stream.consume`. */
  onData(chunk: Buffer): void;
  /** The peer has sent all. */
  onEnd(): void;
  /** Writing can go on. */
  onDrain(): void;
  /** After `Stream.end`: the last frame has gone to the transport. */
  onEndSent(): void;
  /** Both sides have ended, or with `error`, the stream was reset or lost its connection. Called once. */
  onClose(error: Error | undefined): void;
}

/** One stream's state and flow control, at either end of a connection (RFC 9113 §5). */
export class Stream<Listener extends StreamListener = StreamListener> {
  readonly id: number;
  /** Set by whoever opens the stream, before anything happens on it. */
  listener!: Listener;
  /** What the peer's `content-length` still promises, or -1 without one. */
  expectedBytes = -1;
  readonly #session: Session;
  #state: number;
  #sendWindow: number;
  #queue: SendQueue | undefined;
  #trailers: readonly string[] | undefined;
  /** When the queue last moved, or began to fill. */
  #queuedAt = 0;
  #receiveWindow: ReceiveWindow | undefined;

  constructor(session: Session, id: number, hasPeerEnded: boolean) {
    this.id = id;
    this.#session = session;
    this.#state = hasPeerEnded ? END_ARRIVED | END_RECEIVED : 0;
    this.#sendWindow = session.peer.initialWindowSize;
  }

  /** Whether the peer may still send. */
  get isReceiving(): boolean {
    return !(this.#state & (END_RECEIVED | CLOSED));
  }

  /** Whether `end` was called and all has gone to the transport. */
  get isSent(): boolean {
    return (this.#state & (END_CALLED | END_SENT)) === (END_CALLED | END_SENT);
  }

  get hasSentHeaders(): boolean {
    return (this.#state & HEADERS_SENT) !== 0;
  }

  /** Whether `reset` closed the stream, rather than the peer, its errors or the loss of the connection. */
  get wasClosedLocally(): boolean {
    return (this.#state & RESET_BY_US) !== 0;
  }

  /** Since when content has waited for the peer to open a window, or `Infinity`. */
  get blockedSince(): number {
    if (this.#queuedBytes === 0) return Infinity;
    return Math.max(this.#queuedAt, this.#sendWindow > 0 ? this.#session.scheduler.blockedSince : 0);
  }

  /** Sends the block that was built in the session's encoder. After `isLast`, `end` must still be called. */
  sendHeaders(isLast: boolean): void {
    const { frames, encoder, budget } = this.#session;
    frames.headers(this.id, encoder, isLast);
    budget.earn();
    this.#state |= isLast ? HEADERS_SENT | END_SENT : HEADERS_SENT;
  }

  /** Sends content of `length` bytes, never 0, which must not change. False means: wait for `onDrain`. */
  write(chunk: Uint8Array | string, length: number): boolean {
    if (this.#state & (END_CALLED | END_SENT | CLOSED)) return false;
    if (this.#sendAtOnce(chunk, length, false)) return true;
    this.#enqueue(chunk, length);
    if (!this.#isFull) return true;
    this.#state |= NEEDS_DRAIN;
    return false;
  }

  /** Sends the last content, which may be empty, then `trailers`: names alternating with values. */
  end(chunk: Uint8Array | string, length: number, trailers: readonly string[]): void {
    if (this.#state & (END_CALLED | CLOSED)) return;
    this.#state |= END_CALLED;
    const hasTrailers = trailers.length > 0;
    if (hasTrailers) this.#trailers = trailers;
    if (length === 0) {
      if (this.#queuedBytes === 0) this.#sendEnd();
    } else if (this.#sendAtOnce(chunk, length, !hasTrailers)) {
      this.#sendEnd();
    } else {
      this.#enqueue(chunk, length);
    }
  }

  /**
   * `length` bytes of content were read or thrown away, so the peer may send as many again. While the server's
   * budget is tight the window shrinks, unless the reader `hasRoom` set aside in it.
   */
  consume(length: number, hasRoom = false): void {
    if (this.#state & (END_ARRIVED | CLOSED)) this.#receiveWindow?.consumeRest(length);
    else this.#receiveWindow?.consume(length, hasRoom || !this.#session.ledger?.isTight);
  }

  /** Closes the stream with RST_STREAM. Content that still waits is dropped. */
  reset(errorCode: number, reason?: Error): void {
    if (this.#state & CLOSED) return;
    this.#state |= RESET_BY_US;
    // With both ends on the wire the stream is closed for the peer, and takes no frame (RFC 9113 §5.1).
    const isOver = (this.#state & (END_ARRIVED | END_SENT)) === (END_ARRIVED | END_SENT);
    if (!isOver) this.#session.sendReset(this.id, errorCode);
    this.close(reason);
  }

  // The rest is for the session and its scheduler.

  /** How much the stream could send now. It is negative after SETTINGS have taken back a window in use. */
  get sendableBytes(): number {
    return Math.min(this.#queuedBytes, this.#sendWindow);
  }

  /** Sends `length` of the `sendableBytes` as one frame. */
  sendQueued(length: number): void {
    const queue = this.#queue as SendQueue;
    const { frames, budget, timer } = this.#session;
    const pieces = queue.take(length);
    const isDone = queue.length === 0 && (this.#state & END_CALLED) !== 0;
    const isLast = isDone && this.#trailers === undefined;
    frames.dataPieces(this.id, pieces, length, isLast);
    budget.earn();
    this.#sendWindow -= length;
    this.#queuedAt = timer.now;
    if (isLast) this.#state |= END_SENT;
    if (isDone) this.#sendEnd();
    else if (this.#state & NEEDS_DRAIN && !this.#isFull) {
      this.#state &= ~NEEDS_DRAIN;
      this.listener.onDrain();
    }
  }

  /** The server's budget has no room for what the stream holds. gRPC reads this code as RESOURCE_EXHAUSTED. */
  onRefused(error: Error): void {
    this.reset(ErrorCode.ENHANCE_YOUR_CALM, error);
  }

  /** Changes the send window by `delta`. Returns false if that would take it past its maximum. */
  adjustWindow(delta: number): boolean {
    if (this.#sendWindow + delta > MAX_UINT31) return false;
    this.#sendWindow += delta;
    this.#session.scheduler.enlist(this);
    return true;
  }

  receiveHeaders(fields: Field[] | undefined, isLast: boolean): void {
    if (!this.isReceiving) throw new StreamError(ErrorCode.STREAM_CLOSED, "HEADERS follow the stream's end");
    if (isLast) this.#noteLastFrame();
    this.listener.onHeaders(fields, isLast);
    if (isLast) this.#receiveEnd();
  }

  /** The connection's window has been charged with the chunk and the padding. */
  receiveData(chunk: Buffer, padding: number, isLast: boolean): void {
    if (!this.isReceiving) throw new StreamError(ErrorCode.STREAM_CLOSED, "DATA follows the stream's end");
    this.#receiveWindow ??= new ReceiveWindow(this.#session.inflow, this.id);
    if (!this.#receiveWindow.take(chunk.length + padding)) {
      throw new StreamError(ErrorCode.FLOW_CONTROL_ERROR, "DATA exceeds the stream's window");
    }
    if (this.expectedBytes !== -1) {
      if (chunk.length > this.expectedBytes) throw malformed("The content is longer than its content-length");
      this.expectedBytes -= chunk.length;
    }
    if (isLast) this.#noteLastFrame();
    if (padding > 0) this.consume(padding);
    if (chunk.length > 0) this.listener.onData(chunk);
    if (isLast) this.#receiveEnd();
  }

  /** Closes the stream without a frame. With unread content, its window counts until `release`. */
  close(error: Error | undefined): void {
    if (this.#state & CLOSED) return;
    this.#state |= CLOSED;
    if (this.#queue !== undefined) this.#session.scheduler.remove(this);
    this.#queue?.account?.clear();
    this.#queue = undefined;
    this.#session.removeStream(this);
    this.listener.onClose(error);
  }

  /** For the listener, once it is done with a closed stream: stops counting what was never consumed. */
  release(): void {
    this.#receiveWindow?.consumeRest(Infinity);
  }

  get #queuedBytes(): number {
    return this.#queue === undefined ? 0 : this.#queue.length;
  }

  get #isFull(): boolean {
    return this.#queuedBytes >= Budget.watermarkOf(this.#session.ledger) * WATERMARK_SHARE;
  }

  #sendAtOnce(chunk: Uint8Array | string, length: number, isLast: boolean): boolean {
    const { scheduler, frames, budget } = this.#session;
    if (length > this.#sendWindow || this.#queuedBytes > 0 || !scheduler.claim(length)) return false;
    this.#sendWindow -= length;
    frames.data(this.id, chunk, length, isLast);
    budget.earn();
    if (isLast) this.#state |= END_SENT;
    return true;
  }

  #enqueue(chunk: Uint8Array | string, length: number): void {
    const { scheduler, timer } = this.#session;
    this.#queue ??= new SendQueue();
    if (this.#queue.length === 0) this.#queuedAt = timer.now;
    this.#queue.push(chunk, length);
    scheduler.enlist(this);
    scheduler.run();
    // Only now, since most content has left at once.
    this.#queue?.charge(this.#session.ledger, this);
  }

  /** All content has gone. What ends the stream needs no window (RFC 9113 §6.9.1). */
  #sendEnd(): void {
    if (!(this.#state & END_SENT)) {
      const { frames, encoder } = this.#session;
      if (this.#trailers === undefined) frames.data(this.id, "", 0, true);
      else {
        encoder.begin();
        encodeFields(encoder, this.#trailers);
        frames.headers(this.id, encoder, true);
      }
      this.#state |= END_SENT;
    }
    this.listener.onEndSent();
    if (this.#state & END_RECEIVED) this.close(undefined);
  }

  #noteLastFrame(): void {
    if (this.expectedBytes > 0) throw contentTooShort();
    this.#state |= END_ARRIVED;
  }

  #receiveEnd(): void {
    if (this.#state & CLOSED) return;
    this.#state |= END_RECEIVED;
    this.#receiveWindow?.consumeRest(0);
    this.listener.onEnd();
    if (this.isSent) this.close(undefined);
  }
}

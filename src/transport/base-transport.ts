import { AsyncResource } from "node:async_hooks";
import type { Buffer } from "node:buffer";
import { DataReader } from "../buffers/data-reader.js";
import { WriteBuffer } from "../buffers/write-buffer.js";
import { MartletError, toError } from "../errors/martlet-error.js";
import { FLUSH, flushAfterRead, flushSoon } from "./flush-queue.js";
import { MIN_CHARGE_BYTES } from "./ledger/account.js";
import { TIGHT_WATERMARK_BYTES, watermarkOf } from "./ledger/ledger.js";
import type { TransportSettings } from "./settings.js";
import { EXPIRE, Timeout } from "./timer.js";
import type { ServerConnection, Transport } from "./transport.js";
import { TransportCharges } from "./transport-charges.js";

/** Output leaves in steps of this size, so that a slow peer's progress through a large write is seen. */
const MAX_SEND_BYTES = 512 * 1024;
/** A larger answer is worth a write by itself, and leaves while it is still in the processor's cache. */
const MAX_BATCHED_BYTES = 4096;
/** How far reading runs ahead of a pull-style consumer, and of any other without a turn from the ledger. */
const READ_AHEAD_BYTES = 64 * 1024;
/** After `end`, how long a silent peer gets to close its side (RFC 9112 §9.6). */
const LINGER_QUIET_MS = 2000;
/** After `end`, how long a peer may go on sending. */
const LINGER_MAX_MS = 30_000;
/** Node cannot tell what the kernel still holds for a peer, so the linger assumes that it reads this fast. */
const SLOW_READER_BYTES_PER_MS = 32;

/** How often a timeout is looked at again while it is the server that keeps the peer waiting. */
const WAITING_RECHECK_MS = 1000;

// One integer instead of a field each, since ten thousand idle connections pay for every field.
const PAUSED = 1 << 0;
const DRAIN_DUE = 1 << 1;
const READING = 1 << 2;
const FLUSH_DUE = 1 << 3;
const NEEDS_DRAIN = 1 << 4;
const WRITE_ENDED = 1 << 5;
const END_SENT = 1 << 6;
const DISCARDING = 1 << 7;
const PEER_ENDED = 1 << 8;
const END_DELIVERED = 1 << 9;
const OWN_TIMEOUT = 1 << 10;
const SHUTTING_DOWN = 1 << 11;
const CLOSED = 1 << 12;
const SKIPS_LINGER = 1 << 13;

/** The name for a `handOver` that leaves a connection with the protocol that it counts for. */
export const SAME_PROTOCOL = "";

/** A symbol, so that no member of a user's subclass collides with it. */
export const IS_READING = Symbol("is reading");

const NO_CONNECTION: ServerConnection = { onData() {} };
/** Takes the writes that come after the end, to be thrown away. */
const lateOutput = new WriteBuffer();
/** What a reader throws at bad input. Logging these as errors would let a peer fill the log. */
const PEER_FAULTS = new Set(["ERR_LINE_TOO_LONG", "ERR_VARINT_TOO_LONG", "ERR_END_OF_INPUT"]);

type Callback = "onDrain" | "onEnd" | "onShutdown" | "onTimeout";

/** Follows a transport's life on behalf of whoever made it. */
export interface TransportOwner {
  /** The transport passes to a connection of `protocol`. */
  onHandOver(protocol: string): void;
  /** The transport is gone, and its connection has been told. Called once. */
  onClose(error: Error | undefined): void;
}

/**
 * All that transports have in common: gathering writes, backpressure, timeouts, closing in order, and
 * keeping a connection's exceptions to itself. A subclass only moves bytes. Reading starts at `handOver`.
 */
export abstract class BaseTransport implements Transport {
  readonly reader: DataReader = new DataReader();
  /** What waits to be sent. `send` needs it for `keep` and `abandon`. */
  protected readonly output: WriteBuffer = new WriteBuffer();
  readonly #settings: TransportSettings;
  readonly #owner: TransportOwner | undefined;
  readonly #timeout: Timeout;
  #stallTimeout: Timeout | undefined;
  #charges: TransportCharges | undefined;
  #connection = NO_CONNECTION;
  /** Whoever wakes the connection, it runs in this. */
  #context = new AsyncResource("MartletConnection");
  #state = 0;
  /** The size of the `send` in flight. `sendEnd` counts as 1. */
  #sendingBytes = 0;
  /** By this time even a slow peer has read what was sent. */
  #readByMs = 0;

  /** A `ConnectionContext` serves as `settings`. */
  constructor(settings: TransportSettings, owner?: TransportOwner) {
    this.#settings = settings;
    this.#owner = owner;
    this.#timeout = new Timeout(settings.timer, this);
  }

  /**
   * Sends `data` and returns true, or returns false and calls `sent` later. Bytes are valid during the
   * call only, unless they go through `output.keep` or `output.abandon`.
   */
  protected abstract send(data: string | Uint8Array[]): boolean;
  /** Tells the peer that no more will come. Finishes as `send` does. */
  protected abstract sendEnd(): boolean;
  /** Starts or stops the calls of `received`. Bytes that still come are kept. */
  protected abstract setReading(reading: boolean): void;
  /** Frees the underlying resource. Called once. */
  protected abstract close(error: Error | undefined, reset: boolean): void;

  get writer(): WriteBuffer {
    return this.#state & (WRITE_ENDED | CLOSED) ? lateOutput : this.output;
  }

  get bufferedBytes(): number {
    return this.output.length + this.#sendingBytes;
  }

  /** @internal What `setReading` was told last. */
  protected get [IS_READING](): boolean {
    return (this.#state & READING) !== 0;
  }

  write(data: Uint8Array | string): boolean {
    this.writer.write(data);
    return this.commit();
  }

  commit(): boolean {
    const state = this.#state;
    if (state & (WRITE_ENDED | CLOSED)) {
      lateOutput.clear();
      return false;
    }
    if (!(state & FLUSH_DUE)) this.#scheduleFlush();
    if (!this.#isFull()) return true;
    this.#state |= NEEDS_DRAIN;
    // Behind a send in flight, the flush will not take this away, so the ledger hears of it now.
    if (this.#sendingBytes > 0) this.#charges?.setUnsent(this.bufferedBytes);
    return false;
  }

  pause(): void {
    this.#state |= PAUSED;
    this.#updateReading();
  }

  resume(): void {
    if (this.#charges !== undefined) this.#reviewInput();
    if (!(this.#state & PAUSED)) return;
    this.#state &= ~PAUSED;
    this.#updateReading();
    if (this.reader.available > 0 || this.#state & PEER_ENDED) process.nextTick(() => this.#deliver());
  }

  end(options?: { linger?: boolean }): void {
    if (this.#state & (DISCARDING | CLOSED)) return;
    this.#state |= DISCARDING | OWN_TIMEOUT | (options?.linger === false ? SKIPS_LINGER : 0);
    this.#timeout.start(0);
    this.#updateReading();
    if (this.#state & END_SENT) this.#afterEndSent();
    else this.endWrite();
  }

  endWrite(): void {
    if (this.#state & (WRITE_ENDED | CLOSED)) return;
    this.#state |= WRITE_ENDED;
    if (!(this.#state & FLUSH_DUE)) this.#scheduleFlush();
  }

  destroy(error?: Error, options?: { reset?: boolean }): void {
    if (this.#state & CLOSED) return;
    this.#state |= CLOSED;
    // libuv refuses a reset during a shutdown, and Node then never closes the socket, nor exits.
    const isEnding = (this.#state & END_SENT) !== 0 && this.#sendingBytes > 0;
    if (this.#sendingBytes === 0 && this.output.length > 0) this.send(this.output.take(MAX_SEND_BYTES));
    this.output.clear();
    this.#sendingBytes = 0;
    this.#charges?.clear();
    this.#charges = undefined;
    this.#timeout.stop();
    this.#stallTimeout?.stop();
    this.close(error, options?.reset === true && !isEnding);
    // Later, so that no connection hears of its end in the middle of its own call.
    process.nextTick(() => this.#context.runInAsyncScope(this.#closed, this, error));
  }

  setTimeout(delayMs: number): void {
    if (this.#state & (DISCARDING | CLOSED)) return;
    this.#state |= OWN_TIMEOUT;
    this.#timeout.start(delayMs);
  }

  noteProgress(): void {
    if (this.#sendingBytes > 0) this.#watchForStall();
  }

  handOver(protocol: string, connect: () => ServerConnection): void {
    if (this.#state & (DISCARDING | CLOSED)) return;
    this.#state &= ~(PAUSED | OWN_TIMEOUT | END_DELIVERED);
    this.#timeout.start(this.#settings.timeouts.idleMs);
    this.#connection = NO_CONNECTION;
    if (protocol !== SAME_PROTOCOL) this.#owner?.onHandOver(protocol);
    if (!this.#context.runInAsyncScope(this.#connect, this, protocol, connect)) return;
    const current = this.#connection;
    this.#deliver();
    // One that took over during the delivery has been told by its own `handOver`.
    if (this.#state & SHUTTING_DOWN && this.#connection === current) this.#notify("onShutdown");
  }

  /** For the transport's owner: asks the connection, and any that follows it, to finish and end. */
  shutdown(): void {
    if (this.#state & SHUTTING_DOWN) return;
    this.#state |= SHUTTING_DOWN;
    this.#notify("onShutdown");
  }

  /** Bytes have arrived, in a buffer that will not change. */
  protected received(bytes: Uint8Array): void {
    if (!this.#wantsInput()) return;
    this.reader.append(bytes);
    this.#deliver();
  }

  /** Bytes have arrived, at the start of a buffer that is reused after this call. */
  protected receivedShared(buffer: Buffer, length: number): void {
    if (!this.#wantsInput()) return;
    this.reader.borrow(buffer, length);
    this.#deliver();
  }

  /** The peer has ended its side. */
  protected receivedEnd(): void {
    this.#state |= PEER_ENDED;
    this.reader.close();
    this.#deliver(false);
    if (this.#state & END_SENT) this.#afterEndSent();
  }

  /** The `send` or `sendEnd` that returned false has finished. */
  protected sent(): void {
    if (this.#state & CLOSED) return;
    if (this.#charges !== undefined) this.#charges.onSent(this.#sendingBytes);
    this.#sendingBytes = 0;
    this.#stallTimeout?.start(0);
    if (this.#state & END_SENT) this.#afterEndSent();
    else this[FLUSH]();
  }

  /** @internal */
  [FLUSH](): void {
    this.#state &= ~FLUSH_DUE;
    const output = this.output;
    while (this.#sendingBytes === 0 && output.length > 0 && !(this.#state & CLOSED)) {
      const length = Math.min(output.length, MAX_SEND_BYTES);
      this.#sendingBytes = length;
      this.#allowReadingTime(length);
      const data = output.take(MAX_SEND_BYTES);
      this.#afterSend(this.send(data));
      if (this.#sendingBytes >= MIN_CHARGE_BYTES) this.#openCharges()?.onSending(data);
    }
    output.release();
    if (this.#charges !== undefined || output.length >= MIN_CHARGE_BYTES) this.#chargeOutput();
    if (this.#state & (NEEDS_DRAIN | WRITE_ENDED)) this.#afterFlush();
  }

  /** @internal */
  [EXPIRE](timeout: Timeout): void {
    if (timeout === this.#stallTimeout) this.#stalled();
    else if (this.#state & DISCARDING) this.destroy();
    else if (this.#charges?.isWaiting) timeout.start(WAITING_RECHECK_MS);
    else this.#notify("onTimeout");
  }

  /** Returns false if `connect` has already handed the transport on. */
  #connect(protocol: string, connect: () => ServerConnection): boolean {
    try {
      const connection = connect();
      if (typeof connection?.onData !== "function") {
        this.#watch(connection);
        throw new MartletError(
          "ERR_INVALID_CONNECTION",
          `connect() of "${protocol}" must return an object with onData(), and cannot be async`,
        );
      }
      if (this.#connection !== NO_CONNECTION) return false;
      this.#connection = connection;
      // Made now, so that it has the stores that `connect` entered.
      this.#context = new AsyncResource("MartletConnection");
    } catch (error) {
      this.#fail(error);
    }
    return true;
  }

  #isFull(): boolean {
    const bytes = this.bufferedBytes;
    return bytes >= TIGHT_WATERMARK_BYTES && bytes >= watermarkOf(this.#settings.ledger);
  }

  #heldInput(): number {
    return this.reader.available + (this.#connection.heldBytes ?? 0);
  }

  #openCharges(): TransportCharges | undefined {
    const { ledger } = this.#settings;
    if (ledger === undefined || this.#state & CLOSED) return undefined;
    this.#charges ??= new TransportCharges(ledger, this.output, {
      onTurn: () => this.#updateReading(),
      onRefused: (error) => this.#overload(error),
    });
    return this.#charges;
  }

  #chargeOutput(): void {
    this.#openCharges()?.setUnsent(this.bufferedBytes);
    this.#reviewInput();
  }

  /** Charges what is unread, and reads on if the protocol, the peer and the ledger allow it. */
  #reviewInput(): void {
    const bytes = this.#heldInput();
    if (this.#charges !== undefined || bytes >= MIN_CHARGE_BYTES) {
      const wantsMore = bytes > READ_AHEAD_BYTES && !(this.#state & (PAUSED | DISCARDING | PEER_ENDED));
      this.#openCharges()?.setUnread(bytes, wantsMore);
      if (this.#charges?.isEmpty) this.#charges = undefined;
    }
    this.#updateReading();
  }

  /** A protocol gets one chance to say goodbye. If what is left is still too much, the ledger comes again. */
  #overload(error: Error): void {
    // A protocol may have consumed its input in a later turn, which the transport does not see.
    if (this.#heldInput() + this.bufferedBytes >= MIN_CHARGE_BYTES) {
      const wasEnding = (this.#state & DISCARDING) !== 0;
      if (!wasEnding)
        this.#context.runInAsyncScope(this.#call, this, () => this.#connection.onOverload?.(error));
      if (wasEnding || !(this.#state & DISCARDING)) this.destroy(error, { reset: true });
      this.reader.skip(this.reader.available);
      this.reader.compact();
    }
    this.#chargeOutput();
  }

  #scheduleFlush(): void {
    this.#state |= FLUSH_DUE;
    flushSoon(this);
  }

  #afterSend(finished: boolean): void {
    if (this.#state & CLOSED) return;
    if (!(this.#state & OWN_TIMEOUT)) this.#timeout.start(this.#settings.timeouts.idleMs);
    if (finished) this.#sendingBytes = 0;
    else this.#watchForStall();
  }

  #allowReadingTime(length: number): void {
    const { timer, timeouts } = this.#settings;
    const { now } = timer;
    const readByMs = Math.max(this.#readByMs, now) + Math.floor(length / SLOW_READER_BYTES_PER_MS);
    this.#readByMs = Math.min(readByMs, now + (timeouts.stallMs || Infinity));
  }

  #watchForStall(): void {
    this.#stallTimeout ??= new Timeout(this.#settings.timer, this);
    this.#stallTimeout.start(this.#settings.timeouts.stallMs);
  }

  #stalled(): void {
    const message = `The peer read nothing for ${this.#settings.timeouts.stallMs} ms (timeouts.stallMs)`;
    this.destroy(new MartletError("ERR_WRITE_STALLED", message), { reset: true });
  }

  #afterFlush(): void {
    this.#updateReading();
    if (this.#sendingBytes > 0 || this.#state & (CLOSED | END_SENT)) return;
    if (this.#state & SKIPS_LINGER) {
      this.destroy();
    } else if (this.#state & WRITE_ENDED) {
      this.#state |= END_SENT;
      this.#sendingBytes = 1;
      const finished = this.sendEnd();
      this.#afterSend(finished);
      if (finished) this.#afterEndSent();
    } else if (!(this.#state & DRAIN_DUE)) {
      // In the next turn: a producer with a fast peer would otherwise never let other connections run.
      this.#state |= DRAIN_DUE;
      setImmediate(() => this.#drain());
    }
  }

  #drain(): void {
    this.#state &= ~DRAIN_DUE;
    if (this.#isFull() || this.#state & WRITE_ENDED) return;
    this.#state &= ~NEEDS_DRAIN;
    this.#updateReading();
    this.#notify("onDrain");
  }

  #afterEndSent(): void {
    const state = this.#state;
    if (this.#sendingBytes > 0 || state & CLOSED) return;
    if (state & PEER_ENDED && state & (DISCARDING | END_DELIVERED)) {
      this.destroy();
    } else if (state & DISCARDING) {
      this.#allowReadingTime(0);
      this.#linger();
    }
  }

  /** Closing while the kernel holds output is harmless only until the peer sends a byte, and gets a reset. */
  #linger(): void {
    const unreadMs = this.#readByMs - this.#settings.timer.now;
    if (unreadMs > -LINGER_MAX_MS) this.#timeout.start(Math.max(unreadMs, LINGER_QUIET_MS));
  }

  #wantsInput(): boolean {
    if (!(this.#state & (DISCARDING | CLOSED))) return true;
    if ((this.#state & (END_SENT | CLOSED)) === END_SENT && this.#sendingBytes === 0) this.#linger();
    return false;
  }

  #deliver(hasNewBytes = true): void {
    const { reader } = this;
    // Claiming the flush keeps writes from scheduling one: they all leave together.
    const flushes = !(this.#state & FLUSH_DUE);
    this.#state |= FLUSH_DUE;
    if (hasNewBytes && reader.available > 0 && !(this.#state & (PAUSED | DISCARDING | CLOSED))) {
      if (!(this.#state & OWN_TIMEOUT)) this.#timeout.start(this.#settings.timeouts.idleMs);
      this.#context.runInAsyncScope(this.#call, this, this.#connection.onData);
    }
    if ((this.#state & (PEER_ENDED | END_DELIVERED | PAUSED)) === PEER_ENDED) this.#deliverEnd();
    reader.compact();
    if (reader.available > this.#settings.limits.maxUnreadBytes) this.#overflow();
    this.#reviewInput();
    if (!flushes) return;
    if (this.output.length > 0 && this.output.length <= MAX_BATCHED_BYTES) flushAfterRead(this);
    else this[FLUSH]();
  }

  #deliverEnd(): void {
    this.#state |= END_DELIVERED;
    this.#notify("onEnd");
    if (this.#state & END_SENT) this.#afterEndSent();
  }

  #overflow(): void {
    const message = `More than ${this.#settings.limits.maxUnreadBytes} bytes are unread (limits.maxUnreadBytes)`;
    this.destroy(new MartletError("ERR_UNREAD_LIMIT", message));
  }

  #updateReading(): void {
    const state = this.#state;
    if (state & (CLOSED | PEER_ENDED)) return;
    const reading = (state & DISCARDING) !== 0 || !(state & PAUSED || this.#isThrottled());
    if (reading === ((state & READING) !== 0)) return;
    this.#state ^= READING;
    this.setReading(reading);
  }

  /** Backpressure for connections that do not look after it themselves. */
  #isThrottled(): boolean {
    if (this.#charges?.isWaiting) return true;
    if (this.#state & NEEDS_DRAIN && this.#connection.onDrain === undefined) return true;
    return this.reader.available > READ_AHEAD_BYTES && this.#awaitDemand();
  }

  #awaitDemand(): boolean {
    return this.reader.awaitDemand(() => this.#reviewInput());
  }

  #notify(callback: Callback): void {
    if (this.#state & (DISCARDING | CLOSED)) return;
    const method = this.#connection[callback];
    if (method !== undefined) this.#context.runInAsyncScope(this.#call, this, method);
    else if (callback !== "onDrain") this.end();
  }

  #call(method: () => unknown): void {
    try {
      this.#watch(method.call(this.#connection));
    } catch (error) {
      this.#fail(error);
    }
  }

  #closed(error: Error | undefined): void {
    this.reader.close(error);
    try {
      this.#watch(this.#connection.onClose?.(error));
    } catch (thrown) {
      this.#fail(thrown);
    }
    this.#connection = NO_CONNECTION;
    this.#owner?.onClose(error);
  }

  /** A method that was written as `async` must not take the process down when it rejects. */
  #watch(result: unknown): void {
    if (result instanceof Promise) this.#failOnRejection(result);
  }

  #failOnRejection(promise: Promise<unknown>): void {
    promise.catch((error) => this.#fail(error));
  }

  #fail(thrown: unknown): void {
    const error = toError(thrown);
    const level = error instanceof MartletError && PEER_FAULTS.has(error.code) ? "debug" : "error";
    this.#settings.logger[level]({ err: error }, "A protocol threw, so its connection was closed");
    this.destroy(error);
  }
}

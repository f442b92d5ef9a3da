import type { Timer } from "../transport/timer.js";
import { ConnectionError, ErrorCode } from "./errors.js";
import type { FrameWriter } from "./frame-writer.js";
import type { SessionOptions } from "./options.js";
import { INITIAL_WINDOW_BYTES } from "./settings.js";

/** Just above HTTP/2's initial window, which a peer may use before it has seen our SETTINGS. */
const MIN_WINDOW_BYTES = 64 * 1024;
/** Takes a window from 64 KiB to 1 MiB in two round trips. */
const GROWTH_FACTOR = 4;
/** Longer than any usual round trip, so a peer that takes this long for half a window is not held up by it. */
const SLOW_SENDER_MS = 1000;

/** The window that every stream starts with: its share of `maxQueuedBytes`, if the streams are limited. */
export function firstWindowBytes(options: SessionOptions, maxStreams = Infinity): number {
  const share = maxStreams === Infinity ? 0 : Math.floor(options.maxQueuedBytes / maxStreams);
  return Math.min(Math.max(share, MIN_WINDOW_BYTES), options.streamWindowBytes);
}

/**
 * Decides what the peer may send (RFC 9113 §6.9). The connection's window always reopens as bytes arrive,
 * because shutting it would also starve the streams that are being read. The streams' windows bound memory
 * instead: each starts small, and they all grow out of one allowance.
 */
export class Inflow {
  readonly frames: FrameWriter;
  readonly timer: Timer;
  readonly firstWindowBytes: number;
  readonly #options: SessionOptions;
  /** What has arrived since the connection's window was last reopened. */
  #arrivedBytes = 0;
  /** How much more the streams' windows may grow, all together. */
  #spareBytes: number;

  /** Sends the update that takes the connection's window from its initial size to the configured one. */
  constructor(frames: FrameWriter, timer: Timer, options: SessionOptions, firstWindowBytes: number) {
    const { connectionWindowBytes, maxQueuedBytes } = options;
    this.frames = frames;
    this.timer = timer;
    this.firstWindowBytes = firstWindowBytes;
    this.#options = options;
    this.#spareBytes = Math.max(maxQueuedBytes, connectionWindowBytes);
    if (connectionWindowBytes > INITIAL_WINDOW_BYTES) {
      frames.windowUpdate(0, connectionWindowBytes - INITIAL_WINDOW_BYTES);
    }
  }

  /** `length` bytes have arrived. The peer is told once they make half a window, which keeps updates few. */
  take(length: number): void {
    const { connectionWindowBytes } = this.#options;
    this.#arrivedBytes += length;
    if (this.#arrivedBytes > connectionWindowBytes) {
      throw new ConnectionError(ErrorCode.FLOW_CONTROL_ERROR, "DATA exceeds the connection's window");
    }
    if (this.#arrivedBytes * 2 < connectionWindowBytes) return;
    this.frames.windowUpdate(0, this.#arrivedBytes);
    this.#arrivedBytes = 0;
  }

  /**
   * The next size of a stream's window, which is all that decides its credit. A window grows while it
   * `isBottleneck`, and shrinks otherwise, though not below the `committedBytes` that are unread or granted.
   */
  resize(size: number, committedBytes: number, isBottleneck: boolean): number {
    const wanted = isBottleneck ? size * GROWTH_FACTOR : size >> 1;
    const allowed = Math.min(wanted, this.#options.streamWindowBytes, size + this.#spareBytes);
    const next = Math.max(allowed, committedBytes, this.firstWindowBytes);
    this.#spareBytes -= next - size;
    return next;
  }

  /** Takes back what a window of `size` has grown by. */
  reclaim(size: number): void {
    this.#spareBytes += size - this.firstWindowBytes;
  }
}

/** How far the peer may send ahead of one stream's reader. */
export class ReceiveWindow {
  readonly #inflow: Inflow;
  readonly #streamId: number;
  #size: number;
  /** What the peer may still send. */
  #credit: number;
  #unreadBytes = 0;
  #resizedAt: number;
  /** Whether the reader has run out of content since the last resize. */
  #hasReaderWaited = false;

  constructor(inflow: Inflow, streamId: number) {
    this.#inflow = inflow;
    this.#streamId = streamId;
    this.#size = inflow.firstWindowBytes;
    this.#credit = inflow.firstWindowBytes;
    this.#resizedAt = inflow.timer.now;
  }

  /** Counts bytes that arrived. Returns false if the peer had no right to send them. */
  take(length: number): boolean {
    this.#credit -= length;
    this.#unreadBytes += length;
    return this.#credit >= 0;
  }

  /** Up to `length` bytes were read. The peer gets credit once half of the window is free. */
  consume(length: number, mayGrow = true): void {
    this.#unreadBytes -= Math.min(length, this.#unreadBytes);
    if (this.#unreadBytes === 0) this.#hasReaderWaited = true;
    const committed = this.#unreadBytes + this.#credit;
    if (committed * 2 > this.#size) return;
    const inflow = this.#inflow;
    const { now } = inflow.timer;
    const isBottleneck = this.#hasReaderWaited && now - this.#resizedAt < SLOW_SENDER_MS;
    this.#size = inflow.resize(this.#size, committed, isBottleneck && mayGrow);
    this.#resizedAt = now;
    this.#hasReaderWaited = false;
    if (this.#size === committed) return;
    this.#credit += this.#size - committed;
    inflow.frames.windowUpdate(this.#streamId, this.#size - committed);
  }

  /** Up to `length` bytes were read, and no more will arrive. Once all are read, other windows may grow. */
  consumeRest(length: number): void {
    this.#unreadBytes -= Math.min(length, this.#unreadBytes);
    if (this.#unreadBytes > 0) return;
    this.#inflow.reclaim(this.#size);
    this.#size = this.#inflow.firstWindowBytes;
  }
}

import { ConnectionError, ErrorCode } from "./errors.js";
import type { FrameWriter } from "./frame-writer.js";
import { INITIAL_WINDOW_BYTES } from "./settings.js";

/** How much the peer may send on one stream, or with stream 0 on the connection (RFC 9113 §6.9). */
export class ReceiveWindow {
  readonly #frames: FrameWriter;
  readonly #streamId: number;
  readonly #size: number;
  #available: number;
  #released = 0;

  constructor(frames: FrameWriter, streamId: number, size: number) {
    this.#frames = frames;
    this.#streamId = streamId;
    this.#size = size;
    this.#available = size;
  }

  /** Counts bytes that arrived. Returns false if the peer had no right to send them. */
  take(length: number): boolean {
    this.#available -= length;
    return this.#available >= 0;
  }

  /** Lets the peer send `length` more. It is told once that makes half a window, which keeps updates few. */
  release(length: number): void {
    this.#released += length;
    if (this.#released * 2 < this.#size) return;
    this.#frames.windowUpdate(this.#streamId, this.#released);
    this.#available += this.#released;
    this.#released = 0;
  }
}

/**
 * The connection's window. It reopens as bytes arrive rather than as they are read, so that a stream that
 * nobody reads stops only itself. Once all streams together hold `maxQueuedBytes`, it waits for readers.
 */
export class Inflow {
  readonly #window: ReceiveWindow;
  /** Below 0 by the amount that the window is kept shut for. */
  #room: number;

  /** Sends the update that takes the window from its initial size to `windowBytes`. */
  constructor(frames: FrameWriter, windowBytes: number, maxQueuedBytes: number) {
    this.#window = new ReceiveWindow(frames, 0, windowBytes);
    this.#room = maxQueuedBytes;
    if (windowBytes > INITIAL_WINDOW_BYTES) frames.windowUpdate(0, windowBytes - INITIAL_WINDOW_BYTES);
  }

  /** `length` bytes have arrived, and count as queued until `release`. */
  take(length: number): void {
    if (!this.#window.take(length)) {
      throw new ConnectionError(ErrorCode.FLOW_CONTROL_ERROR, "DATA exceeds the connection's window");
    }
    if (this.#room > 0) this.#window.release(Math.min(length, this.#room));
    this.#room -= length;
  }

  /** `length` bytes were read or thrown away. */
  release(length: number): void {
    if (this.#room < 0) this.#window.release(Math.min(length, -this.#room));
    this.#room += length;
  }
}

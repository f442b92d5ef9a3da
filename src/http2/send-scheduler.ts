import type { Timer } from "../transport/timer.js";
import { ConnectionError, ErrorCode } from "./errors.js";
import { MAX_UINT31 } from "./frame.js";
import type { FrameWriter } from "./frame-writer.js";
import type { ReadProgress } from "./read-progress.js";
import { INITIAL_WINDOW_BYTES, MIN_FRAME_LIMIT, type Settings } from "./settings.js";
import type { Stream } from "./stream.js";

/** The most that a stream sends before the next has its turn, however large a frame the peer takes. */
const MAX_TURN_BYTES = 64 * 1024;

/**
 * Shares the connection's send window and the transport among streams, one frame each in turn. Streams
 * wait here only while one of the two is exhausted, so whoever finds both open overtakes nobody.
 */
export class SendScheduler {
  /** Only a server sets it, since gRPC servers drop a client that sends PINGs often. */
  readProgress: ReadProgress | undefined;
  readonly #frames: FrameWriter;
  readonly #peer: Settings;
  readonly #timer: Timer;
  /** Streams with content to send and room in their own window. A `Set` keeps the order of arrival. */
  readonly #waiting = new Set<Stream>();
  #window = INITIAL_WINDOW_BYTES;
  #lastSentAt = 0;
  #isRunning = false;

  constructor(frames: FrameWriter, peer: Settings, timer: Timer) {
    this.#frames = frames;
    this.#peer = peer;
    this.#timer = timer;
  }

  /** Since when the peer has kept the connection's window shut, or `Infinity`. */
  get blockedSince(): number {
    return this.#window > 0 ? Infinity : this.#lastSentAt;
  }

  /** Takes room for a small frame that leaves at once, or returns false if it has to queue. */
  claim(length: number): boolean {
    // Strictly below the window, which leaves noting the time at which it shuts to `run`.
    if (length >= this.#window || length > MIN_FRAME_LIMIT) return false;
    if (this.#frames.isCongested || this.#isRunning) return false;
    this.#window -= length;
    this.readProgress?.beforeData(length);
    return true;
  }

  /** Puts a stream in line, if it can send and is not in line yet. `run` must follow. */
  enlist(stream: Stream): void {
    if (stream.sendableBytes > 0) this.#waiting.add(stream);
  }

  remove(stream: Stream): void {
    this.#waiting.delete(stream);
  }

  /** A WINDOW_UPDATE for the connection has arrived. */
  widen(increment: number): void {
    if (this.#window + increment > MAX_UINT31) {
      throw new ConnectionError(ErrorCode.FLOW_CONTROL_ERROR, "The connection's window exceeds 2^31-1");
    }
    this.#window += increment;
    this.run();
  }

  /** Sends until no stream waits, the window is shut or the transport is full. */
  run(): void {
    if (this.#isRunning) return;
    this.#isRunning = true;
    const turnBytes = Math.min(this.#peer.maxFrameSize, MAX_TURN_BYTES);
    try {
      // The loop also visits what is added meanwhile, so going to the back of the line is delete and add.
      for (const stream of this.#waiting) {
        if (this.#window === 0 || this.#frames.isCongested) break;
        this.#waiting.delete(stream);
        const length = Math.min(stream.sendableBytes, this.#window, turnBytes);
        if (length <= 0) continue;
        this.#window -= length;
        this.#lastSentAt = this.#timer.now;
        this.readProgress?.beforeData(length);
        stream.sendQueued(length);
        this.enlist(stream);
      }
    } finally {
      this.#isRunning = false;
    }
  }
}

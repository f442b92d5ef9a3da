import type { Timer } from "../transport/timer.js";
import type { FrameWriter } from "./frame-writer.js";

const MIN_SPACING_BYTES = 256 * 1024;
const MAX_SPACING_BYTES = 512 * 1024 * 1024;
/** Enough for 16 MiB, which is more than the socket buffers of both ends hold. */
const MAX_UNANSWERED = 64;
/** After this long without a PING, what we know of the peer's speed is out of date. */
const SPEED_KNOWN_MS = 1000;
/** The peer's system takes in this much at once, however slowly the peer reads. */
const RECEIVE_BUFFER_BYTES = 64 * 1024;
/** The first half of the payload, which tells these PINGs from others. The second is a serial number. */
const TAG = 1;

/**
 * Follows a peer that reads content which has left us, but still waits in the socket buffers. A peer with a
 * wide window sends nothing meanwhile, so PINGs go between the DATA frames, and each answer shows progress.
 * They thin out while the answers come quickly, so a fast peer gets very few.
 */
export class ReadProgress {
  readonly #frames: FrameWriter;
  readonly #timer: Timer;
  readonly #quickMs: number;
  /** When each unanswered PING was sent. The last one has the number `#serial`. */
  readonly #unanswered: number[] = [];
  #serial = 0;
  #spacingBytes = MIN_SPACING_BYTES;
  #bytesSincePing = 0;
  #pingedAt = 0;
  #answeredAt = 0;
  /** The peer has read what we sent before this time. */
  #readUpTo = 0;

  /** `patienceMs` is the shortest timeout that a silent peer can run into. */
  constructor(frames: FrameWriter, timer: Timer, patienceMs: number) {
    this.#frames = frames;
    this.#timer = timer;
    this.#quickMs = patienceMs / 4;
  }

  /** Whether the peer is known to have content left to read. */
  get isBehind(): boolean {
    return this.#unanswered.length > 0;
  }

  /** Whether content may still be on our side of the connection, where a reset would destroy it. */
  get mayBeBehind(): boolean {
    return this.isBehind || this.#bytesSincePing > RECEIVE_BUFFER_BYTES;
  }

  /** Moves the start of a wait for the peer on, for as long as it reads what was sent before that wait. */
  excuse(since: number): number {
    return this.#readUpTo <= since ? Math.max(since, this.#answeredAt) : since;
  }

  /** A new response may meet a slower reader than the last. */
  onNewStream(): void {
    if (this.#timer.now - this.#pingedAt >= SPEED_KNOWN_MS) this.#spacingBytes = MIN_SPACING_BYTES;
  }

  /** A DATA frame with `length` bytes is about to be written. */
  beforeData(length: number): void {
    if (this.#bytesSincePing >= this.#spacingBytes && this.#unanswered.length < MAX_UNANSWERED) this.#ping();
    this.#bytesSincePing += length;
  }

  /** Takes a PING acknowledgement, which also stands for those before it. False if it is not for us. */
  onAck(high: number, low: number): boolean {
    const unanswered = this.#unanswered;
    const later = (this.#serial - low) | 0;
    if (high !== TAG || later < 0 || later >= unanswered.length) return false;
    this.#readUpTo = unanswered[unanswered.length - later - 1];
    this.#answeredAt = this.#timer.now;
    unanswered.splice(0, unanswered.length - later);
    const isQuick = this.#answeredAt - this.#readUpTo < this.#quickMs;
    this.#spacingBytes = isQuick ? Math.min(this.#spacingBytes * 2, MAX_SPACING_BYTES) : MIN_SPACING_BYTES;
    return true;
  }

  #ping(): void {
    this.#bytesSincePing = 0;
    this.#pingedAt = this.#timer.now;
    this.#unanswered.push(this.#pingedAt);
    this.#serial = (this.#serial + 1) | 0;
    this.#frames.ping(TAG, this.#serial, false);
  }
}

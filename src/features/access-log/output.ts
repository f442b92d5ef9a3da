import type { Logger } from "../../index.js";

/** Where lines go. A Node stream fits, and so does pino's destination. */
export interface LogDestination {
  /** Takes one line with its line feed. */
  write(line: string): unknown;
  /** How much it has taken and not yet written, if it can tell. */
  readonly writableLength?: number;
}

/** Writes to a destination, and drops lines rather than let them pile up behind one that has stalled. */
export class Output {
  readonly #destination: LogDestination;
  readonly #maxPendingBytes: number;
  #dropped = 0;

  constructor(destination: LogDestination, maxPendingBytes: number) {
    this.#destination = destination;
    this.#maxPendingBytes = maxPendingBytes;
  }

  write(line: string, logger: Logger): void {
    // Waiting for half of the room keeps a destination at its limit from causing a warning for each line.
    const limit = this.#dropped === 0 ? this.#maxPendingBytes : this.#maxPendingBytes / 2;
    if ((this.#destination.writableLength ?? 0) > limit) {
      if (this.#dropped++ > 0) return;
      const fields = { maxPendingBytes: this.#maxPendingBytes };
      logger.warn(fields, "The access log's destination is behind, and lines are being dropped");
      return;
    }
    if (this.#dropped > 0) {
      logger.warn({ dropped: this.#dropped }, "The access log's destination has caught up");
      this.#dropped = 0;
    }
    this.#destination.write(`${line}\n`);
  }
}

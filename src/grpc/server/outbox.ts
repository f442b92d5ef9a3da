import type { Buffer } from "node:buffer";
import { nextTick } from "node:process";
import { toError } from "../../errors/martlet-error.js";
import type { ServerResponse } from "../../http/response/response.js";
import { WireWriter } from "../../protobuf/compiled/wire-writer.js";
import type { GrpcError } from "../grpc-error.js";
import type { Dialect } from "./dialect.js";

/** Enough small messages to make the cost of a write and its DATA frame vanish, and no more. */
const BATCH_BYTES = 1900;

/**
 * Gathers the framed messages that a handler gives without a pause, and writes them to the response
 * together. Nothing waits here beyond the current tick, and an idle call holds no memory.
 */
export class Outbox {
  readonly #res: ServerResponse;
  readonly #dialect: Dialect;
  #writer: WireWriter | undefined;
  #isScheduled = false;
  #keepsUp = true;

  constructor(res: ServerResponse, dialect: Dialect) {
    this.#res = res;
    this.#dialect = dialect;
  }

  /** Takes whole frames. `send` must follow each. */
  get writer(): WireWriter {
    this.#writer ??= WireWriter.borrow();
    return this.#writer;
  }

  /** False means that the client is behind or gone. */
  send(): boolean {
    if (this.#dialect.hasStatusInHead) return true;
    // The first message takes the headers with it, after which they cannot change.
    if (!this.#res.headSent || !this.#keepsUp || this.writer.length >= BATCH_BYTES) {
      this.#flush();
    } else if (!this.#isScheduled) {
      this.#isScheduled = true;
      // A tick comes only when no promise is left to settle, so the handler is then really waiting.
      nextTick(() => this.#onTick());
    }
    return this.#keepsUp;
  }

  /** Ends the response, behind what is still here. `trailers` alternates names and values. */
  end(error: GrpcError | undefined, trailers: readonly string[]): void {
    if (!this.#dialect.hasStatusInHead) this.#flush();
    this.#dialect.end(this.#res, error, trailers, this.#take());
  }

  #flush(): void {
    const frames = this.#take();
    if (frames !== undefined) this.#keepsUp = !this.#res.closed && this.#dialect.write(this.#res, frames);
  }

  #take(): Buffer | undefined {
    const writer = this.#writer;
    if (writer === undefined) return undefined;
    const frames = writer.take();
    this.#writer = undefined;
    writer.release();
    return frames.length > 0 ? frames : undefined;
  }

  #onTick(): void {
    this.#isScheduled = false;
    try {
      this.#flush();
    } catch (error) {
      this.#res.abort(toError(error));
    }
  }
}

import { Buffer } from "node:buffer";
import type { Duplex } from "node:stream";
import { byteLengthOf, bytesOf } from "../../buffers/bytes.js";
import { MartletError, toError } from "../../errors/martlet-error.js";
import type { Exchange } from "../exchange.js";
import { ABORT, COMPLETE, WAITERS } from "../internal-keys.js";
import type { ResponseHead } from "./head.js";

/** What a handler may write ahead of the streams before it is told to wait. */
const WRITE_AHEAD_BYTES = 64 * 1024;

/**
 * Carries a response's body through the streams of its filters to the protocol. What is written while
 * they are busy enters them as one chunk: a compressor pays for each, with a thread switch and a flush.
 */
export class ResponsePipeline {
  /** The `Content-Length` that the handler has promised for what it writes, or -1. */
  readonly declaredLength: number;
  /** How many bytes have come out of the last stream. */
  sentBytes = 0;
  readonly #exchange: Exchange;
  readonly #first: Duplex;
  #pending: Uint8Array[] = [];
  #pendingBytes = 0;
  #isBusy = false;
  #isEnding = false;
  #drainListeners: (() => void)[] = [];

  constructor(exchange: Exchange, head: ResponseHead, streams: readonly Duplex[], declaredLength: number) {
    this.declaredLength = declaredLength;
    this.#exchange = exchange;
    this.#first = streams[0];
    for (const stream of streams) stream.on("error", (error) => this.#fail(error));
    const last = streams.reduce((from, to) => from.pipe(to));
    last.on("data", (chunk) => this.#send(chunk, last));
    last.on("end", () => {
      if (this.#isEnding) exchange[COMPLETE]("", 0, head.trailers);
      else
        this.#fail(new MartletError("ERR_RESPONSE_ABORTED", "A body filter's stream ended before the body"));
    });
    exchange.onFinish(() => {
      for (const stream of streams) stream.destroy();
      this.#release();
    });
  }

  write(chunk: Uint8Array | string): boolean {
    if (this.#exchange.isFinished) return false;
    const bytes = bytesOf(chunk);
    this.#pending.push(bytes);
    this.#pendingBytes += bytes.length;
    if (!this.#isBusy) {
      this.#isBusy = true;
      process.nextTick(() => this.#feed());
    }
    return this.#pendingBytes < WRITE_AHEAD_BYTES;
  }

  end(chunk: Uint8Array | string): void {
    this.#isEnding = true;
    this.write(chunk);
  }

  drained(): Promise<void> {
    if (this.#exchange.isFinished) return this.#exchange[WAITERS].drained();
    if (this.#pendingBytes < WRITE_AHEAD_BYTES) return Promise.resolve();
    return new Promise((resolve) => this.#drainListeners.push(resolve));
  }

  #feed(): void {
    if (this.#exchange.isFinished) return;
    const chunk = this.#pending.length === 1 ? this.#pending[0] : Buffer.concat(this.#pending);
    this.#release();
    try {
      // A stream that answers at once must not keep the event loop from turning.
      if (chunk.length > 0) this.#first.write(chunk, (error) => error || setImmediate(() => this.#feed()));
      else if (this.#isEnding) this.#first.end();
      else this.#isBusy = false;
    } catch (error) {
      this.#fail(toError(error));
    }
  }

  #release(): void {
    this.#pending = [];
    this.#pendingBytes = 0;
    for (const listener of this.#drainListeners.splice(0)) listener();
  }

  #send(chunk: Uint8Array | string, from: Duplex): void {
    const exchange = this.#exchange;
    const length = byteLengthOf(chunk);
    if (length === 0 || exchange.isFinished) return;
    this.sentBytes += length;
    if (exchange.writeBody(chunk, length)) return;
    exchange[WAITERS].holdWriter();
    from.pause();
    exchange[WAITERS].drained().then(() => from.resume());
  }

  #fail(err: Error): void {
    const exchange = this.#exchange;
    if (exchange.isFinished) return;
    exchange.connection.logger.error({ err, path: exchange.request.path }, "A body filter failed");
    exchange[ABORT](err);
  }
}

import type { Duplex } from "node:stream";
import { bytesOf } from "../../buffers/bytes.js";
import { toError } from "../../errors/martlet-error.js";
import { HttpError, overLimit } from "../http-error.js";
import type { RequestScope } from "../request/scope.js";
import { BodyQueue, type BodyReceiver, type BodySource } from "./body-queue.js";

/** How far a filter may run ahead of the reader. A few bytes of its input can expand to gigabytes. */
const READ_AHEAD_BYTES = 64 * 1024;

type FilterStream = Duplex & { readonly heldBytes?: number };

/** One claim covers the reader and the stream. With one each, all streams could get room and no reader. */
class FilterOutput extends BodyQueue {
  /** Whether the stream has begun to give output, and so has taken the memory that was claimed for it. */
  hasBegun = false;
  #streamBytes = 0;
  #readerHold: [bytes: number, totalBytes?: number, weight?: number] = [0];

  override hold(bytes: number, totalBytes?: number, weight = 1): boolean {
    this.#readerHold = [bytes, totalBytes, weight];
    if (this.#streamBytes === 0) return super.hold(bytes, totalBytes, weight);
    const extra = Math.ceil(this.#streamBytes / weight);
    // Without a known end the reader's part doubles, as any claim does.
    const total = totalBytes ?? 2 ** Math.ceil(Math.log2(bytes));
    return super.hold(this.hasBegun ? bytes + extra : bytes, total + extra, weight);
  }

  /** Like `hold`, for the stream's part. */
  holdForStream(bytes: number): boolean {
    if (bytes === 0 && this.#streamBytes === 0) return true;
    this.#streamBytes = bytes;
    return this.hold(...this.#readerHold);
  }
}

/** Passes a request body through a stream, from one queue to the next. Nothing runs until `output` is read. */
export class FilteredRequestBody implements BodySource, BodyReceiver {
  readonly output: FilterOutput;
  readonly #input: BodyQueue;
  readonly #open: () => Duplex;
  readonly #maxBytes: number;
  #stream: FilterStream | undefined;
  /** Input that waits for the budget to have room for the stream. */
  #waitingChunk: Uint8Array | undefined;
  #outputBytes = 0;
  #hasInputEnded = false;

  constructor(input: BodyQueue, open: () => Duplex, maxBytes: number, scope?: RequestScope) {
    this.output = new FilterOutput(this, scope);
    this.#input = input;
    this.#open = open;
    this.#maxBytes = maxBytes;
  }

  get mayIdle(): boolean {
    return this.output.mayIdle;
  }

  onBodyDemand(): void {
    const stream = this.#open();
    this.#stream = stream
      .on("data", (chunk) => this.#onOutput(stream, chunk))
      .on("drain", () => this.#input.resume())
      .on("end", () => this.#finishIfComplete())
      .on("error", (error) => this.#fail(undecodable(error)));
    this.#input.attach(this);
    this.#input.pause();
    // The reader is still attaching, and is not ready for a chunk before that call returns.
    queueMicrotask(() => this.#input.resume());
  }

  onBodyConsumed(): void {
    if (!this.output.isBeingRead) {
      this.#close();
      return;
    }
    if (this.output.queuedBytes < READ_AHEAD_BYTES) this.#stream?.resume();
    const chunk = this.#waitingChunk;
    if (chunk === undefined || this.output.isWaiting) return;
    this.#waitingChunk = undefined;
    if (this.#write(chunk)) this.#input.resume();
  }

  onData(chunk: Uint8Array): void {
    if (!this.output.holdForStream(this.#stream?.heldBytes ?? 0)) this.#waitingChunk = chunk;
    if (this.#waitingChunk !== undefined || !this.#write(chunk)) this.#input.pause();
  }

  onEnd(): void {
    this.#hasInputEnded = true;
    if (this.#stream?.readableEnded) this.#finishIfComplete();
    else this.#stream?.end();
  }

  onError(error: Error): void {
    this.#fail(error);
  }

  /** Returns whether the stream takes more. */
  #write(chunk: Uint8Array): boolean {
    return this.#stream?.readableEnded !== false || this.#stream.write(chunk);
  }

  #onOutput(stream: Duplex, chunk: Uint8Array | string): void {
    const bytes = bytesOf(chunk);
    this.#outputBytes += bytes.length;
    if (this.#outputBytes > this.#maxBytes) {
      this.#fail(overLimit(413, "The decoded request body", this.#maxBytes, "maxBodyBytes"));
      return;
    }
    this.output.hasBegun = true;
    this.output.push(bytes);
    if (this.output.queuedBytes >= READ_AHEAD_BYTES) stream.pause();
  }

  /** A stream may end before its input does, but only the end of the input shows that the request is whole. */
  #finishIfComplete(): void {
    if (!this.#hasInputEnded) {
      this.#input.resume();
      return;
    }
    this.output.holdForStream(0);
    this.output.trailers = this.#input.trailers;
    this.output.finish("end");
  }

  #fail(error: Error): void {
    this.output.finish(error);
    this.#close();
  }

  #close(): void {
    this.#stream?.destroy();
    this.#waitingChunk = undefined;
    this.output.holdForStream(0);
    this.#input.cancel();
  }
}

function undecodable(cause: unknown): HttpError {
  if (cause instanceof HttpError) return cause;
  const message = `The request body cannot be decoded: ${toError(cause).message}`;
  return new HttpError(400, message, { code: "ERR_INVALID_BODY", cause });
}

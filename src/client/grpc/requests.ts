import { NO_BYTES } from "../../buffers/bytes.js";
import { invalidArgument, toError } from "../../errors/martlet-error.js";
import { Code } from "../../grpc/code.js";
import { messageTooLarge, writeMessage } from "../../grpc/framing.js";
import { GrpcError } from "../../grpc/grpc-error.js";
import { WireWriter } from "../../protobuf/compiled/wire-writer.js";
import type { Attempt } from "./attempt.js";
import type { ClientCall } from "./client-call.js";
import type { RetryBuffer } from "./retry.js";

/** The sending half of a call. It keeps what it has sent for another attempt, while the buffer has room. */
export interface Requests {
  sendOn(attempt: Attempt): void;
  /** The attempt has failed. Returns whether `sendOn` can start over on another. */
  rewind(): boolean;
  onDrain(): void;
  /** The server has answered, so there will be no other attempt. */
  commit(): void;
  /** The call is over. */
  stop(): void;
}

/** The one request of a unary or server-streaming call. */
export class SingleRequest implements Requests {
  readonly #buffer: RetryBuffer;
  #frame: Uint8Array | undefined;
  #keptBytes = 0;

  constructor(call: ClientCall, request: unknown, buffer: RetryBuffer) {
    this.#buffer = buffer;
    this.#frame = encodeRequest(call, request);
  }

  rewind(): boolean {
    return this.#frame !== undefined;
  }

  sendOn(attempt: Attempt): void {
    const frame = this.#frame as Uint8Array;
    if (this.#keptBytes > 0 || this.#buffer.take(frame.length)) this.#keptBytes = frame.length;
    else this.#frame = undefined;
    attempt.end(frame);
  }

  onDrain(): void {}

  commit(): void {
    this.#buffer.giveBack(this.#keptBytes);
    this.#keptBytes = 0;
    this.#frame = undefined;
  }

  stop(): void {
    this.commit();
  }
}

/** Takes requests from an iterable as fast as the server reads them. */
export class RequestStream implements Requests {
  readonly #call: ClientCall;
  readonly #source: Iterable<unknown> | AsyncIterable<unknown>;
  readonly #buffer: RetryBuffer;
  readonly #onError: (error: unknown) => void;
  #iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  /** Unset between a failure and the next attempt, when the log must not be dropped. */
  #attempt: Attempt | undefined;
  #sent: Uint8Array[] | undefined = [];
  #keptBytes = 0;
  #isOverfull = false;
  #isStarted = false;
  #isExhausted = false;
  #isStopped = false;
  #resume: (() => void) | undefined;

  /** `onError` gets what the source throws. */
  constructor(call: ClientCall, source: unknown, buffer: RetryBuffer, onError: (error: unknown) => void) {
    const isIterable =
      typeof source === "object" && source && (Symbol.asyncIterator in source || Symbol.iterator in source);
    if (!isIterable) {
      const message = `${call.method.localName}() takes an iterable of requests, such as an array or a generator's result`;
      throw invalidArgument(message);
    }
    this.#call = call;
    this.#source = source as Iterable<unknown>;
    this.#buffer = buffer;
    this.#onError = onError;
  }

  rewind(): boolean {
    this.#attempt = undefined;
    return this.#sent !== undefined;
  }

  sendOn(attempt: Attempt): void {
    const sent = this.#sent ?? [];
    const isFirst = !this.#isStarted;
    this.#isStarted = true;
    this.#attempt = attempt;
    if (this.#isOverfull) this.commit();
    for (const frame of sent) attempt.write(frame);
    if (this.#isExhausted) attempt.end(NO_BYTES);
    else if (isFirst) this.#pump().catch(this.#onError);
    else this.onDrain();
  }

  onDrain(): void {
    this.#resume?.();
  }

  commit(): void {
    this.#buffer.giveBack(this.#keptBytes);
    this.#keptBytes = 0;
    this.#sent = undefined;
  }

  stop(): void {
    this.#isStopped = true;
    this.commit();
    this.onDrain();
    if (this.#isExhausted) return;
    // The call has its outcome already, which a source that fails to close cannot change.
    Promise.resolve()
      .then(() => this.#iterator?.return?.())
      .catch(() => {});
  }

  async #pump(): Promise<void> {
    // The source is the program's code, which must not run in the middle of the connection's work.
    await undefined;
    if (this.#isStopped) return;
    const source = this.#source;
    const iterator =
      Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
    this.#iterator = iterator;
    while (!this.#isStopped) {
      const { done, value } = await iterator.next();
      if (this.#isStopped) return;
      if (done) {
        this.#isExhausted = true;
        this.#attempt?.end(NO_BYTES);
        return;
      }
      if (this.#send(encodeRequest(this.#call, value)) || this.#isStopped) continue;
      await new Promise<void>((resolve) => {
        this.#resume = resolve;
      });
    }
  }

  #send(frame: Uint8Array): boolean {
    if (this.#sent !== undefined) {
      this.#sent.push(frame);
      const fits = this.#keptBytes + frame.length <= this.#buffer.maxStreamBytes;
      if (fits && this.#buffer.take(frame.length)) this.#keptBytes += frame.length;
      else this.#isOverfull = true;
    }
    if (this.#attempt === undefined) return false;
    if (this.#isOverfull) this.commit();
    return this.#attempt.write(frame);
  }
}

function encodeRequest({ method, compression, options, policy }: ClientCall, request: unknown): Uint8Array {
  const compresses = compression !== undefined && (options.compressIf?.(request) ?? true);
  const maxBytes = policy.maxRequestMessageBytes;
  const writer = WireWriter.borrow();
  let tooLarge: GrpcError | undefined;
  try {
    writeMessage(writer, method.request, request, {
      compressionFor(length) {
        if (length <= maxBytes) return compresses ? compression : undefined;
        tooLarge = messageTooLarge(`A request of ${length} bytes`, maxBytes, "maxRequestMessageBytes");
        throw tooLarge;
      },
    });
    return writer.take();
  } catch (cause) {
    throw (
      tooLarge ??
      new GrpcError(Code.INTERNAL, `A request cannot be encoded: ${toError(cause).message}`, { cause })
    );
  } finally {
    writer.release();
  }
}

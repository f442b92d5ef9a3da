import { toError } from "../../errors/martlet-error.js";
import { Code } from "../../grpc/code.js";
import { type Deframer, PREFIX_BYTES } from "../../grpc/framing.js";
import { GrpcError } from "../../grpc/grpc-error.js";
import type { Attempt } from "./attempt.js";
import { CallRunner, type Responses } from "./call-runner.js";
import type { ClientCall } from "./client-call.js";
import type { Dispatcher } from "./dispatcher.js";
import { aborted } from "./status-mapping.js";

const DONE = { done: true, value: undefined } as const;

/** Makes a call that has one response. */
export function callForResponse(dispatcher: Dispatcher, call: ClientCall, input: unknown): Promise<unknown> {
  return new Promise((resolve, reject) => {
    new CallRunner(dispatcher, call, input, new SingleResponse(call, resolve, reject)).start();
  });
}

class SingleResponse implements Responses {
  readonly #call: ClientCall;
  readonly #resolve: (response: unknown) => void;
  readonly onCancel: (error: Error) => void;
  #deframer: Deframer | undefined;
  #message: Uint8Array | undefined;

  constructor(call: ClientCall, resolve: (response: unknown) => void, reject: (error: Error) => void) {
    this.#call = call;
    this.#resolve = resolve;
    this.onCancel = reject;
  }

  onBytes(deframer: Deframer, attempt: Attempt, length: number): void {
    this.#deframer = deframer;
    this.#message ??= deframer.next();
    if (this.#message !== undefined && deframer.hasMore) throw wrongCount("more than one");
    attempt.consume(length);
  }

  onStatus(status: Error | undefined): void {
    try {
      if (status !== undefined) throw status;
      this.#deframer?.end();
      if (this.#message === undefined) throw wrongCount("none");
      this.#resolve(decodeResponse(this.#call, this.#message));
    } catch (error) {
      this.onCancel(error as Error);
    }
  }
}

interface Reader {
  resolve(result: IteratorResult<unknown>): void;
  reject(error: Error): void;
}

/**
 * A call that streams its responses, and starts with the first `next`. They wait as bytes, within the
 * stream's window, and are decoded one by one as they are asked for.
 */
export class ResponseStream implements Responses, AsyncIterableIterator<unknown> {
  readonly #call: ClientCall;
  #begin: (() => CallRunner) | undefined;
  #runner: CallRunner | undefined;
  #deframer: Deframer | undefined;
  #attempt: Attempt | undefined;
  /** What follows the messages that have arrived. */
  #outcome: Error | "ok" | undefined;
  readonly #readers: Reader[] = [];

  constructor(dispatcher: Dispatcher, call: ClientCall, input: unknown) {
    this.#call = call;
    this.#begin = () => new CallRunner(dispatcher, call, input, this);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<unknown>> {
    return new Promise((resolve, reject) => {
      if (this.#begin !== undefined) this.#start(this.#begin);
      const result = this.#readers.length === 0 ? this.#poll() : undefined;
      if (result !== undefined) resolve(result);
      else this.#readers.push({ resolve, reject });
    });
  }

  /** Cancels the call, if it is not over. */
  async return(): Promise<IteratorResult<unknown>> {
    this.#abandon();
    this.#serveReaders();
    return DONE;
  }

  onBytes(deframer: Deframer, attempt: Attempt): void {
    this.#deframer = deframer;
    this.#attempt = attempt;
    this.#serveReaders();
  }

  onStatus(error: Error | undefined): void {
    this.#outcome = error ?? "ok";
    this.#serveReaders();
  }

  onCancel(error: Error): void {
    if (this.#outcome !== undefined) return;
    this.#deframer = undefined;
    this.onStatus(error);
  }

  #start(begin: () => CallRunner): void {
    this.#begin = undefined;
    try {
      this.#runner = begin();
      this.#runner.start();
    } catch (error) {
      this.#outcome = toError(error);
    }
  }

  #serveReaders(): void {
    while (this.#readers.length > 0) {
      try {
        const result = this.#poll();
        if (result === undefined) return;
        this.#readers.shift()?.resolve(result);
      } catch (error) {
        this.#readers.shift()?.reject(error as Error);
      }
    }
  }

  /** The next result, or `undefined` until there is one. It throws once, and is done after that. */
  #poll(): IteratorResult<unknown> | undefined {
    try {
      const message = this.#deframer?.next();
      if (message !== undefined) return { done: false, value: this.#take(message) };
      // A message may be larger than the window, so its beginning must not hold up its rest.
      this.#attempt?.consume(Infinity);
      if (this.#outcome === undefined) return undefined;
      if (this.#outcome !== "ok") throw this.#outcome;
      this.#deframer?.end();
      return DONE;
    } catch (error) {
      this.#abandon();
      throw error;
    }
  }

  #take(message: Uint8Array): unknown {
    const { signal } = this.#call;
    // While the call runs, it watches the signal itself.
    if (this.#outcome !== undefined && signal?.aborted) throw aborted(signal);
    // The size after decompression would earn the server more window than it has used.
    if (!this.#deframer?.wasCompressed) this.#attempt?.consume(PREFIX_BYTES + message.length);
    return decodeResponse(this.#call, message);
  }

  #abandon(): void {
    const isRunning = this.#outcome === undefined;
    this.#begin = undefined;
    this.#deframer = undefined;
    this.#outcome = "ok";
    if (isRunning) this.#runner?.cancel(new GrpcError(Code.CANCELLED));
  }
}

function decodeResponse({ method }: ClientCall, message: Uint8Array): unknown {
  try {
    return method.response.decode(message);
  } catch (cause) {
    throw new GrpcError(Code.INTERNAL, `A response cannot be decoded: ${toError(cause).message}`, { cause });
  }
}

function wrongCount(count: string): GrpcError {
  return new GrpcError(Code.UNIMPLEMENTED, `The method has one response, but the server sent ${count}`);
}

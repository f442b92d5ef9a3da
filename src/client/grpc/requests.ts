import { NO_BYTES } from "../../buffers/bytes.js";
import { invalidArgument, toError } from "../../errors/martlet-error.js";
import { Code } from "../../grpc/code.js";
import { frameMessage } from "../../grpc/framing.js";
import { GrpcError } from "../../grpc/grpc-error.js";
import { NO_FIELDS } from "../../http/response/head.js";
import type { Stream } from "../../http2/stream.js";
import type { ClientCall } from "./client-call.js";

/** How much of a request stream is kept, in case the server refuses the call unread. */
const MAX_REPLAY_BYTES = 256 * 1024;

/** The sending half of a call. */
export interface Requests {
  sendOn(stream: Stream): void;
  /** The stream was refused. Returns whether `sendOn` can start over on another. */
  rewind(): boolean;
  onDrain(): void;
  /** The server has answered, so there will be no other stream. */
  commit(): void;
  /** The call is over. */
  stop(): void;
}

/** The one request of a unary or server-streaming call. */
export class SingleRequest implements Requests {
  #frame: Uint8Array | undefined;

  constructor(call: ClientCall, request: unknown) {
    this.#frame = encodeRequest(call, request);
  }

  rewind(): boolean {
    return this.#frame !== undefined;
  }

  sendOn(stream: Stream): void {
    const frame = this.#frame as Uint8Array;
    stream.end(frame, frame.length, NO_FIELDS);
  }

  onDrain(): void {}

  commit(): void {
    this.#frame = undefined;
  }

  stop(): void {}
}

/** Takes requests from an iterable as fast as the server reads them. */
export class RequestStream implements Requests {
  readonly #call: ClientCall;
  readonly #source: Iterable<unknown> | AsyncIterable<unknown>;
  readonly #onError: (error: unknown) => void;
  #iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  #stream: Stream | undefined;
  /** Set between a refusal and the next stream. The log must then not be dropped. */
  #isDetached = false;
  #sent: Uint8Array[] | undefined = [];
  #sentBytes = 0;
  #isExhausted = false;
  #isStopped = false;
  #resume: (() => void) | undefined;

  /** `onError` gets what the source throws. */
  constructor(call: ClientCall, source: unknown, onError: (error: unknown) => void) {
    const isIterable =
      typeof source === "object" && source && (Symbol.asyncIterator in source || Symbol.iterator in source);
    if (!isIterable) {
      const message = `${call.method.localName}() takes an iterable of requests, such as an array or a generator's result`;
      throw invalidArgument(message);
    }
    this.#call = call;
    this.#source = source as Iterable<unknown>;
    this.#onError = onError;
  }

  rewind(): boolean {
    this.#isDetached = true;
    return this.#sent !== undefined;
  }

  sendOn(stream: Stream): void {
    const isFirst = this.#stream === undefined;
    this.#stream = stream;
    this.#isDetached = false;
    for (const frame of this.#sent ?? []) stream.write(frame, frame.length);
    if (this.#isExhausted) stream.end(NO_BYTES, 0, NO_FIELDS);
    else if (isFirst) this.#pump().catch(this.#onError);
    else this.onDrain();
  }

  onDrain(): void {
    this.#resume?.();
  }

  commit(): void {
    this.#sent = undefined;
  }

  stop(): void {
    this.#isStopped = true;
    this.#sent = undefined;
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
        this.#stream?.end(NO_BYTES, 0, NO_FIELDS);
        return;
      }
      if (this.#send(encodeRequest(this.#call, value)) || this.#isStopped) continue;
      await new Promise<void>((resolve) => {
        this.#resume = resolve;
      });
    }
  }

  #send(frame: Uint8Array): boolean {
    this.#sent?.push(frame);
    this.#sentBytes += frame.length;
    if (this.#isDetached) return false;
    if (this.#sentBytes > MAX_REPLAY_BYTES) this.#sent = undefined;
    return (this.#stream as Stream).write(frame, frame.length);
  }
}

function encodeRequest({ method, compression, options }: ClientCall, request: unknown): Uint8Array {
  const compresses = compression !== undefined && (options.compressIf?.(request) ?? true);
  try {
    return frameMessage(method.request.encode(request), compresses ? compression : undefined);
  } catch (cause) {
    throw new GrpcError(Code.INTERNAL, `A request cannot be encoded: ${toError(cause).message}`, { cause });
  }
}

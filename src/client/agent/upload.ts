import { NO_BYTES } from "../../buffers/bytes.js";
import { MartletError, toError } from "../../errors/martlet-error.js";
import type { BodyFlow, BodyReceiver } from "../../http/body/body-queue.js";
import type { RequestWriter } from "../../http/client-exchange.js";
import { NO_FIELDS } from "../../http/response/head.js";
import { IterableSource, type StreamSource } from "./body-source.js";
import { RequestFields } from "./request-fields.js";
import type { RequestOptions } from "./request-options.js";

/** How much of a stream is kept until the response begins, so that the request can be sent again. */
const REPLAY_BYTES = 64 * 1024;
/** What a kept chunk costs beside its bytes. */
const CHUNK_OVERHEAD_BYTES = 128;
/** A whole body is written in steps, so that a slow server's progress through it is seen. */
const STEP_BYTES = 256 * 1024;

/** Whoever sends an upload. */
export interface UploadOwner {
  /** Some of it has gone to the writer, or its end has. */
  onUploadProgress(): void;
  /** The source has failed, or does not have the length that it declares. */
  onUploadError(error: Error): void;
}

/**
 * A request's body on its way to one writer after another. It never gives a writer more than the declared
 * length, and never ends a body that is shorter or whose source has failed.
 */
export class Upload implements BodyReceiver {
  /** -1 if it is not known. */
  readonly length: number;
  readonly mayIdle: boolean;
  owner: UploadOwner | undefined = undefined;
  /** `"blocked"`: until the writer drains. `"flowing"`: all that the source has given is written. */
  state: "stopped" | "flowing" | "blocked" | "sent" = "stopped";
  /** Whether `#chunks` still begins with the first byte. */
  canReplay = true;
  failure: Error | undefined = undefined;
  readonly #source: StreamSource | undefined;
  readonly #givenTrailers: RequestOptions["trailers"];
  #flow: BodyFlow | undefined;
  #writer: RequestWriter | undefined;
  #chunks: Uint8Array[] = [];
  #next = 0;
  /** Whether the writer has the end, and has yet to send it. */
  #isEnding = false;
  #receivedBytes = 0;
  #replayRoom = REPLAY_BYTES;
  /** Set when the source has ended. */
  #trailers: readonly string[] | undefined;

  /** Throws if `source` is whole and does not have the `declared` length. */
  constructor(source: Uint8Array | StreamSource, declared: number, options: RequestOptions) {
    const isWhole = source instanceof Uint8Array;
    this.length = isWhole && declared === -1 ? source.length : declared;
    this.mayIdle = options.stallTimeoutMs === 0;
    this.#givenTrailers = options.trailers;
    this.#source = isWhole ? undefined : source;
    if (!isWhole) return;
    for (let at = 0; at < source.length; at += STEP_BYTES)
      this.#chunks.push(source.subarray(at, at + STEP_BYTES));
    this.#receivedBytes = source.length;
    this.#replayRoom = Infinity;
    this.onEnd();
    if (this.failure !== undefined) throw this.failure;
  }

  /** Whether it is known to have neither content nor trailers. */
  get isEmpty(): boolean {
    return this.#receivedBytes === 0 && this.#trailers?.length === 0;
  }

  /** How much of a stream it holds. A whole body is the program's own memory. */
  get keptBytes(): number {
    return this.#source === undefined ? 0 : this.#chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  }

  /** Takes what the source has at hand. A request that was received without a body shows as empty then. */
  peek(): void {
    if (!(this.#source instanceof IterableSource)) this.#pull();
  }

  /** Sends it from the start, which needs `canReplay`. */
  start(writer: RequestWriter): void {
    this.#writer = writer;
    this.#isEnding = false;
    this.#pump();
  }

  onDrain(): void {
    if (this.state !== "blocked") return;
    if (this.#isEnding) {
      this.state = "sent";
      this.owner?.onUploadProgress();
    } else {
      this.#pump();
    }
  }

  /** Takes it from its writer. Another may follow. */
  stop(): void {
    this.state = "stopped";
    this.#writer = undefined;
    this.#next = 0;
    this.#flow?.pause();
  }

  /** It will not be sent again, so what has been written need not be kept. */
  commit(): void {
    this.#replayRoom = -1;
    this.#forget();
  }

  /** Gives it up for good, and closes its source. */
  close(): void {
    this.stop();
    this.canReplay = false;
    this.#chunks = [];
    if (this.#flow === undefined) this.#source?.discard?.();
    else if (this.#trailers === undefined) this.#flow.cancel();
  }

  onData(chunk: Uint8Array): void {
    if (chunk.length === 0) return;
    this.#receivedBytes += chunk.length;
    if (this.length !== -1 && this.#receivedBytes > this.length) {
      this.onError(this.#mismatch("at least "));
      return;
    }
    this.#chunks.push(chunk);
    this.#replayRoom -= chunk.length + CHUNK_OVERHEAD_BYTES;
    if (this.state === "flowing") this.#pump();
    else this.#flow?.pause();
  }

  onEnd(): void {
    try {
      if (this.length !== -1 && this.#receivedBytes !== this.length) throw this.#mismatch("");
      this.#trailers = this.#readTrailers();
    } catch (error) {
      this.onError(toError(error));
    }
    if (this.state === "flowing") this.#pump();
  }

  onError(error: Error): void {
    this.failure = error;
    this.close();
    this.owner?.onUploadError(error);
  }

  #pump(): void {
    const writer = this.#writer as RequestWriter;
    const chunks = this.#chunks;
    const trailers = this.#trailers;
    // The last chunk goes with the end, which saves HTTP/2 a frame.
    const count = trailers === undefined ? chunks.length : chunks.length - 1;
    let hasRoom = true;
    while (hasRoom && this.#next < count) hasRoom = writer.write(chunks[this.#next++]);
    if (!hasRoom) {
      this.state = "blocked";
      this.#flow?.pause();
    } else if (trailers === undefined) {
      this.state = "flowing";
    } else {
      this.state = "sent";
      this.#isEnding = !writer.end(this.#next < chunks.length ? chunks[this.#next++] : NO_BYTES, trailers);
      if (this.#isEnding) this.state = "blocked";
    }
    this.#forget();
    this.owner?.onUploadProgress();
    if (this.state === "flowing") this.#pull();
  }

  #forget(): void {
    if (this.#replayRoom >= 0 || this.#next === 0) return;
    this.canReplay = false;
    this.#chunks = this.#chunks.slice(this.#next);
    this.#next = 0;
  }

  #pull(): void {
    try {
      this.#flow ??= this.#source?.receive(this);
    } catch {
      // A filter has read a `req.body` whole. Its iterator gives that again, or else says what is wrong.
      this.#flow = new IterableSource(this.#source as unknown as AsyncIterable<Uint8Array>).receive(this);
    }
    this.#flow?.resume();
  }

  #readTrailers(): readonly string[] {
    const given = this.#givenTrailers;
    if (given !== undefined) return new RequestFields(typeof given === "function" ? given() : given).lines;
    const received = this.#source?.trailers;
    if (received === undefined || received.size === 0) return NO_FIELDS;
    // What steers or frames a message has no place behind it (RFC 9110 §6.5.1).
    const isAllowed = ([name]: [string, string]): boolean =>
      !/^(?:host|content-length|upgrade|te)$/i.test(name);
    return new RequestFields([...received].filter(isAllowed)).lines;
  }

  #mismatch(bound: string): MartletError {
    const message = `Content-Length is ${this.length}, but the body has ${bound}${this.#receivedBytes} bytes`;
    return new MartletError("ERR_LENGTH_MISMATCH", message);
  }
}

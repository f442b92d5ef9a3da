import { Code } from "../../../grpc/code.js";
import { compressionNamed } from "../../../grpc/compression.js";
import { Deframer, PREFIX_BYTES } from "../../../grpc/framing.js";
import { GrpcError } from "../../../grpc/grpc-error.js";
import type { ResponseSink } from "../dialect.js";

/**
 * A body of messages whose last frame holds the status. It follows only the prefixes: the messages pass on
 * as bytes, and wait there for a slow reader as gRPC's do.
 */
export class FramedBody {
  readonly #sink: ResponseSink;
  readonly #endFlag: number;
  readonly #messages: Deframer;
  readonly #last: Deframer;
  #hasReachedLast = false;
  #status: Uint8Array | undefined;
  #prefixBytes = 0;
  /** What is left of a message. Inside a prefix, the bytes of its length so far. */
  #length = 0;

  constructor(sink: ResponseSink, endFlag: number, encoding: string | undefined) {
    this.#sink = sink;
    this.#endFlag = endFlag;
    this.#messages = sink.createDeframer(encoding);
    this.#last = new Deframer(sink.maxStatusBytes, compressionNamed(encoding), encoding);
  }

  push(chunk: Uint8Array): void {
    let rest = chunk;
    if (!this.#hasReachedLast) {
      const end = this.#skipMessages(chunk);
      if (end > 0) {
        this.#messages.push(chunk.subarray(0, end));
        this.#sink.onMessages(this.#messages, end);
      }
      if (end === chunk.length) return;
      this.#hasReachedLast = true;
      this.#last.push(Uint8Array.of(chunk[end] ^ this.#endFlag));
      rest = chunk.subarray(end + 1);
    }
    this.#last.push(rest);
    this.#status ??= this.#last.next();
    if (this.#status !== undefined && this.#last.hasMore) {
      throw new GrpcError(Code.INTERNAL, "The response goes on behind its status");
    }
  }

  /** The content of the last frame, if all of that has come. */
  get status(): Uint8Array | undefined {
    return this.#status;
  }

  /** Returns where the last frame begins, or else the chunk's length. */
  #skipMessages(chunk: Uint8Array): number {
    let at = 0;
    while (at < chunk.length) {
      if (this.#prefixBytes > 0) {
        this.#length = this.#length * 256 + chunk[at++];
        this.#prefixBytes = (this.#prefixBytes + 1) % PREFIX_BYTES;
      } else if (this.#length > 0) {
        const step = Math.min(this.#length, chunk.length - at);
        this.#length -= step;
        at += step;
      } else if ((chunk[at] & this.#endFlag) === 0) {
        this.#prefixBytes = 1;
        at++;
      } else {
        break;
      }
    }
    return at;
  }
}

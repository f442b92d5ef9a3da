import { Code } from "../code.js";
import { GrpcError } from "../grpc-error.js";
import { RequestReader } from "./request-reader.js";

/** Takes the request message of a call that has exactly one. */
export interface RequestTaker {
  onRequest(message: unknown): void;
}

/** Reads the one message of a unary or server-streaming call, by callbacks and with no promise. */
export class SingleRequest extends RequestReader {
  #taker!: RequestTaker;
  #bytes: Uint8Array | undefined;

  /** Gives `taker` the message once the body has ended. */
  read(taker: RequestTaker): void {
    this.#taker = taker;
    // A message that came in the query must have room before it is inflated, like any other.
    if (this.deframer.hasMore) this.onInput();
    this.flow.resume();
  }

  protected onInput(): void {
    // It stays compressed until the body ends, so that a client that stops here holds no more than it sent.
    this.#bytes ??= this.deframer.nextAsSent();
    if (this.#bytes !== undefined && this.deframer.hasMore && this.deframer.nextAsSent() !== undefined) {
      throw this.#wrongCount("more");
    }
    const { deframer } = this;
    const whole = this.#bytes?.length ?? 0;
    const decoded = deframer.wasCompressed ? deframer.mostInflated(whole) : whole;
    this.hold(whole + deframer.heldBytes, decoded + deframer.awaitedBytes || undefined);
  }

  onEnd(): void {
    this.checkComplete();
    // A message without a prefix is whole only now.
    this.#bytes ??= this.deframer.nextAsSent();
    if (this.#bytes === undefined) throw this.#wrongCount("none");
    if (this.mustDefer) this.defer(() => this.#deliver());
    else this.#deliver();
  }

  #deliver(): void {
    const message = this.decode(this.#bytes as Uint8Array);
    this.hold(this.decodedBytes, this.decodedBytes);
    this.#taker.onRequest(message);
  }

  /** gRPC's table of status codes calls this a cardinality violation. */
  #wrongCount(count: string): GrpcError {
    const message = `${this.call.method.path} takes exactly one request message, but the client sent ${count}`;
    return new GrpcError(Code.UNIMPLEMENTED, message);
  }
}

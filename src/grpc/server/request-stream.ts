import { toError } from "../../errors/martlet-error.js";
import type { GrpcError } from "../grpc-error.js";
import { RequestReader } from "./request-reader.js";

interface Read {
  resolve(result: IteratorResult<unknown>): void;
  reject(error: GrpcError): void;
}

/** The messages of a streaming client. The body flows only while a read waits, which slows the client down. */
export class RequestStream extends RequestReader implements AsyncIterableIterator<unknown> {
  readonly #reads: Read[] = [];
  #outcome: GrpcError | "end" | undefined;
  /** The message that the deframer gave last, until it is decoded. Those behind it wait with it. */
  #sent: Uint8Array | undefined;
  /** Whether that message waits for a later turn of the event loop. */
  #isDeferring = false;

  /** Between messages, a stream may rest for as long as it likes. */
  get mayIdle(): boolean {
    return !this.deframer.hasMore;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<unknown>> {
    return new Promise((resolve, reject) => {
      this.#reads.push({ resolve, reject });
      if (this.#outcome === undefined) this.#pull();
      else this.#conclude(this.#outcome);
    });
  }

  async return(): Promise<IteratorResult<unknown>> {
    this.close(undefined);
    return { done: true, value: undefined };
  }

  protected onInput(): void {
    this.#serveReads();
    if (!this.#wantsMessage) this.flow.pause();
  }

  onTurn(): void {
    this.onInput();
  }

  /** The body delivers only while no whole message is here, so none is left behind. */
  onEnd(): void {
    this.checkComplete();
    this.#conclude("end");
  }

  override close(abortReason: GrpcError | undefined): void {
    super.close(abortReason);
    this.#conclude(abortReason ?? "end");
  }

  get #wantsMessage(): boolean {
    return this.#reads.length > 0 && !this.#isDeferring;
  }

  #pull(): void {
    // The handler is done with the last message, and the next one goes to the end of the line.
    this.decodedBytes = 0;
    if (this.#reads.length === 1) this.hold(0, 0);
    try {
      this.#serveReads();
    } catch (error) {
      this.onError(toError(error));
    }
    if (this.#wantsMessage) this.flow.resume();
  }

  #serveReads(): void {
    const { deframer } = this;
    while (this.#wantsMessage) {
      this.#sent ??= deframer.nextAsSent();
      if (this.#sent === undefined) break;
      if (deframer.wasCompressed && !this.#claimRoomToInflate(this.#sent)) return;
      if (this.mustDefer) this.#deliverLater();
      else this.#deliver();
    }
    if (this.#isDeferring) return;
    if (this.#wantsMessage) this.hold(deframer.heldBytes, deframer.awaitedBytes);
    else this.hold(this.decodedBytes + deframer.heldBytes, 0);
  }

  #claimRoomToInflate({ length }: Uint8Array): boolean {
    const { deframer } = this;
    return this.hold(length + deframer.heldBytes, deframer.mostInflated(length) + deframer.heldBytes);
  }

  #deliver(): void {
    const sent = this.#sent as Uint8Array;
    this.#sent = undefined;
    const value = this.decode(sent);
    this.#reads.shift()?.resolve({ done: false, value });
  }

  #deliverLater(): void {
    this.#isDeferring = true;
    this.defer(() => {
      this.#isDeferring = false;
      this.#deliver();
      this.#serveReads();
      if (this.#wantsMessage) this.flow.resume();
    });
  }

  #conclude(outcome: GrpcError | "end"): void {
    this.#outcome ??= outcome;
    for (const read of this.#reads.splice(0)) {
      if (this.#outcome === "end") read.resolve({ done: true, value: undefined });
      else read.reject(this.#outcome);
    }
  }
}

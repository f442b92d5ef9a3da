import { toError } from "../../buffers/martlet-error.js";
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
    if (this.#reads.length === 0) this.flow.pause();
  }

  /** The flow runs only while the deframer has no whole message, so none is left behind. */
  onEnd(): void {
    this.checkComplete();
    this.#conclude("end");
  }

  override close(abortReason: GrpcError | undefined): void {
    super.close(abortReason);
    this.#conclude(abortReason ?? "end");
  }

  #pull(): void {
    try {
      this.#serveReads();
    } catch (error) {
      this.onError(toError(error));
    }
    if (this.#reads.length > 0) this.flow.resume();
  }

  #serveReads(): void {
    while (this.#reads.length > 0) {
      const bytes = this.deframer.next();
      if (bytes === undefined) return;
      const value = this.decode(bytes);
      this.#reads.shift()?.resolve({ done: false, value });
    }
  }

  #conclude(outcome: GrpcError | "end"): void {
    this.#outcome ??= outcome;
    for (const read of this.#reads.splice(0)) {
      if (this.#outcome === "end") read.resolve({ done: true, value: undefined });
      else read.reject(this.#outcome);
    }
  }
}

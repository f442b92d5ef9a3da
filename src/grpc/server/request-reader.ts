import { toError } from "../../errors/martlet-error.js";
import type { BodyFlow, BodyReceiver } from "../../http/body/body-queue.js";
import { HttpError } from "../../http/http-error.js";
import { Budget } from "../../spi/budget.js";
import { scopeOf } from "../../spi/scope.js";
import { Code } from "../code.js";
import type { Deframer } from "../framing.js";
import { cancelled, GrpcError } from "../grpc-error.js";
import type { ServerCall } from "./call.js";
import { statusFor } from "./failure.js";
import { TurnBudget } from "./turn-budget.js";

/**
 * In decompressed bytes. One read can bring hundreds of messages that each grow a thousandfold, and inflating
 * them in a row would stop the process for seconds. The message that passes the limit is still finished.
 */
const inflationBudget = new TurnBudget(1024 * 1024);

/** Turns a call's body into request messages. Bad input ends the call, whatever the handler does about it. */
export abstract class RequestReader implements BodyReceiver {
  protected readonly call: ServerCall;
  protected readonly deframer: Deframer;
  protected readonly flow: BodyFlow;
  /** The size of the message that was decoded last. */
  protected decodedBytes = 0;
  #isCharged = false;

  constructor(call: ServerCall, deframer: Deframer) {
    this.call = call;
    this.deframer = deframer;
    this.flow = call.request.body.receive(this);
  }

  /** The deframer has more. */
  protected abstract onInput(): void;
  abstract onEnd(): void;

  onData(chunk: Uint8Array): void {
    this.deframer.push(chunk);
    this.onInput();
  }

  onError(error: Error): void {
    if (error instanceof HttpError && error.code === "ERR_OVER_BUDGET") {
      this.call.abort(new GrpcError(Code.RESOURCE_EXHAUSTED, error.message, { cause: error }));
      return;
    }
    const isBadInput = error instanceof GrpcError || error instanceof HttpError;
    this.call.abort(isBadInput ? statusFor(error, this.call.request) : cancelled(error));
  }

  /** The call is over, so the rest of the body is thrown away. */
  close(_abortReason: GrpcError | undefined): void {
    this.flow.cancel();
  }

  /** Charges the `bytes` that the call holds, and returns false if it must wait for room for `totalBytes`. */
  protected hold(bytes: number, totalBytes: number | undefined): boolean {
    const wasCharged = this.#isCharged;
    this.#isCharged = Math.max(bytes, totalBytes ?? 0) >= Budget.MIN_CHARGE_BYTES;
    if (!wasCharged && !this.#isCharged) return true;
    return this.call.request.body.hold(bytes, totalBytes, Budget.PARSED_WEIGHT);
  }

  /** Throws if the body ended inside a message. */
  protected checkComplete(): void {
    this.deframer.end();
  }

  /** Whether the message that the deframer gave last has to be decoded through `defer`. */
  protected get mustDefer(): boolean {
    return this.deframer.wasCompressed && inflationBudget.isSpent;
  }

  /** Runs `job` in a later turn, unless the call is over by then. */
  protected defer(job: () => void): void {
    this.call.watchResponse();
    const guarded = (): void => {
      try {
        if (this.call.code === undefined) job();
      } catch (error) {
        this.onError(toError(error));
      }
    };
    // The budget is renewed in the context of whichever call first drew on it.
    inflationBudget.defer(() => scopeOf(this.call.request).run(guarded));
  }

  /** Decodes the message that the deframer gave last, as it was sent. */
  protected decode(sent: Uint8Array): unknown {
    const bytes = this.deframer.wasCompressed ? this.#inflate(sent) : sent;
    this.decodedBytes = bytes.length;
    this.call.messagesReceived++;
    this.call.lastRequestCompressed = this.deframer.wasCompressed;
    try {
      return this.call.marshallers.request.decode(bytes);
    } catch (cause) {
      // A marshaller that validates may choose the status.
      if (cause instanceof GrpcError) throw cause;
      const message = `Request message ${this.call.messagesReceived} cannot be decoded: ${toError(cause).message}`;
      throw new GrpcError(this.call.dialect.undecodableCode, message, { cause });
    }
  }

  #inflate(sent: Uint8Array): Uint8Array {
    let bytes: Uint8Array | undefined;
    try {
      bytes = this.deframer.decompress(sent);
      return bytes;
    } finally {
      // One that fails may have grown to the size limit first.
      inflationBudget.spend(bytes?.length ?? inflationBudget.limit);
    }
  }
}

import type { DataReader } from "../../buffers/data-reader.js";
import { Budget } from "../../spi/budget.js";
import { Refusals } from "../../spi/refusals.js";
import type { Limits } from "../../transport/limits.js";
import { type BodyDecoder, type BodySink, LengthDecoder } from "../body-decoder.js";
import { ChunkedDecoder } from "../chunked-decoder.js";
import { CHUNKED } from "../framing.js";
import type { Http1Exchange } from "./exchange.js";

/** How much of a body is kept for a reader that comes after the response. */
const KEPT_BYTES = 256 * 1024;

/** Takes in one request's body, and says how much more of it is welcome. */
export class BodyIntake {
  readonly #exchange: Http1Exchange;
  readonly #limits: Limits;
  readonly #decoder: BodyDecoder;
  #sink: BodySink;
  /** Bytes on the wire that came while nobody was reading the body. */
  #unwantedBytes = 0;

  /** Throws a 413 if the declared length is past the limit. */
  constructor(exchange: Http1Exchange, limits: Limits) {
    const length = exchange.head.bodyLength;
    if (length > limits.maxBodyBytes) throw Refusals.bodyTooLarge(limits);
    this.#exchange = exchange;
    this.#sink = exchange;
    this.#limits = limits;
    this.#decoder = length === CHUNKED ? new ChunkedDecoder(limits) : new LengthDecoder(length);
  }

  /** Moves all that has arrived to the exchange. */
  read(reader: DataReader): void {
    const exchange = this.#exchange;
    const before = reader.available;
    if (before === 0) return;
    exchange.awaitsContinue = false;
    if (this.#isOnlyDraining)
      this.#sink = { pushBody() {}, endBody: () => exchange.failBody(Refusals.bodyDiscarded()) };
    this.#decoder.decode(reader, this.#sink);
    this.#unwantedBytes = exchange.isBodyBeingRead ? 0 : this.#unwantedBytes + before - reader.available;
    const max = this.#limits.maxBufferedBodyBytes;
    if (exchange.pendingSwitch !== undefined && this.#unwantedBytes > max) {
      throw Refusals.overLimit(413, "The body of an upgrade request", max, "maxBufferedBodyBytes");
    }
  }

  /** Whether the client is expected to be sending now, so that its silence is a stall. */
  get isAwaited(): boolean {
    const exchange = this.#exchange;
    return exchange.isBodyBeingRead ? !exchange.mayBodyIdle : exchange.isFinished;
  }

  /** Whether reading should pause until the handler has caught up. */
  get isAhead(): boolean {
    const exchange = this.#exchange;
    const watermark = Budget.watermarkOf(exchange.connection.ledger);
    if (exchange.isBodyBeingRead) return exchange.isBodyWaiting || exchange.queuedBodyBytes >= watermark;
    return !exchange.isFinished && this.#unwantedBytes >= watermark;
  }

  /**
   * Whether nobody reads the body and it will not be drained: it is too large, or the client was never
   * asked for it and may or may not send it.
   */
  get isAbandoned(): boolean {
    const exchange = this.#exchange;
    if (exchange.awaitsContinue) return true;
    return (
      !exchange.isBodyBeingRead &&
      Math.max(exchange.head.bodyLength, this.#unwantedBytes) > this.#limits.maxDrainBytes
    );
  }

  /** Whether the body cannot pass the limit for draining, however it goes on. */
  get isSureToDrain(): boolean {
    const { bodyLength } = this.#exchange.head;
    return (bodyLength === CHUNKED ? Infinity : bodyLength) <= this.#limits.maxDrainBytes;
  }

  /** A small body is kept for a reader that comes after the response. A large one must not fill the memory. */
  get #isOnlyDraining(): boolean {
    const exchange = this.#exchange;
    return (
      this.#unwantedBytes > KEPT_BYTES &&
      exchange.isFinished &&
      !exchange.isBodyBeingRead &&
      exchange.pendingSwitch === undefined
    );
  }
}

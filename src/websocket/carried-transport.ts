import { Buffer } from "node:buffer";
import { MartletError } from "../errors/martlet-error.js";
import { unwatchSignal, watchSignal } from "../spi/abort-listeners.js";
import type { ConnectionContext } from "../spi/protocol.js";
import { BaseTransport } from "../transport/base-transport.js";
import type { ServerConnection } from "../transport/transport.js";
import { GOING_AWAY, INTERNAL_ERROR, NORMAL_CLOSURE } from "./errors.js";
import type { Message } from "./message.js";
import type { WebSocket } from "./socket.js";

// RFC 6455 §7.4.1.
const UNSUPPORTED_DATA = 1003;
const NO_STATUS = 1005;
const ORDERLY_CODES = [NORMAL_CLOSURE, GOING_AWAY, NO_STATUS];
/** One read can inflate to much more than this, and the protocol must get its chance to pause. */
const MAX_GATHERED_BYTES = 64 * 1024;

/** The binary messages of a WebSocket as one byte stream. Where a message ends means nothing. */
export class CarriedTransport extends BaseTransport {
  /** The connection that the WebSocket runs on. */
  readonly carrier: ConnectionContext;
  readonly #socket: WebSocket<unknown>;
  readonly #gathered: Uint8Array[] = [];
  #gatheredBytes = 0;
  #isGathering = false;
  #isSending = false;
  #isClosed = false;

  constructor(socket: WebSocket<unknown>, carrier: ConnectionContext) {
    super(carrier);
    this.carrier = carrier;
    this.#socket = socket;
  }

  onMessage(data: Message): void {
    if (typeof data !== "string") {
      this.#gathered.push(data);
      this.#gatheredBytes += data.length;
      // A message that has waited for room in the budget comes by itself, outside any read.
      if (!this.#isGathering || this.#gatheredBytes >= MAX_GATHERED_BYTES) this.#deliverGathered();
      return;
    }
    const error = new MartletError("ERR_WEBSOCKET_TEXT", "This WebSocket carries binary messages only");
    this.carrier.reportProtocolError(error);
    this.#socket.close(UNSUPPORTED_DATA, error.message);
    this.destroy(error);
  }

  /** The messages of one read arrive together, as on TCP: clients such as mqtt.js send one for each field. */
  readFrom(connection: ServerConnection): void {
    this.#isGathering = true;
    connection.onData();
    this.#isGathering = false;
    this.#deliverGathered();
  }

  #deliverGathered(): void {
    const pieces = this.#gathered.splice(0);
    this.#gatheredBytes = 0;
    if (pieces.length > 0) this.received(pieces.length === 1 ? pieces[0] : Buffer.concat(pieces));
  }

  onSocketDrain(): void {
    if (!this.#isSending) return;
    this.#isSending = false;
    this.sent();
  }

  onSocketClose(code: number): void {
    if (!ORDERLY_CODES.includes(code)) {
      this.destroy(new MartletError("ECONNRESET", `The WebSocket closed with code ${code}`));
      return;
    }
    // The protocol may take its time over the last bytes, but the server no longer knows of its connection.
    const { drainSignal } = this.carrier;
    if (!this.#isClosed) watchSignal(drainSignal, this);
    this.receivedEnd();
    this.onSocketDrain();
    if (drainSignal.aborted) this.onAbort();
  }

  onAbort(): void {
    this.destroy();
  }

  protected send(data: string | Uint8Array[]): boolean {
    const result = this.#socket.send(typeof data === "string" ? Buffer.from(data) : Buffer.concat(data));
    if (result === "dropped") this.destroy(new MartletError("EPIPE", "The WebSocket has closed"));
    this.#isSending = result === "buffered";
    return !this.#isSending;
  }

  /** A WebSocket has no half-close, so this ends the input too. */
  protected sendEnd(): boolean {
    this.#socket.close(this.carrier.drainSignal.aborted ? GOING_AWAY : NORMAL_CLOSURE);
    return true;
  }

  protected setReading(reading: boolean): void {
    if (reading) this.#socket.resume();
    else this.#socket.pause();
  }

  protected close(error: Error | undefined, reset: boolean): void {
    this.#isClosed = true;
    unwatchSignal(this.carrier.drainSignal, this);
    if (reset) this.#socket.terminate();
    else if (error === undefined) this.sendEnd();
    else this.#socket.close(INTERNAL_ERROR);
  }
}

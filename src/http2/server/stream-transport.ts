import { Buffer } from "node:buffer";
import { BaseTransport } from "../../transport/base-transport.js";
import type { TransportSettings } from "../../transport/settings.js";
import { ErrorCode } from "../errors.js";
import type { Stream } from "../stream.js";

/** A stream as a `Transport`, for the protocol that a CONNECT starts (RFC 9113 §8.5, RFC 8441 §5). */
export class StreamTransport extends BaseTransport {
  /** The connection that the stream is part of. */
  readonly carrier: TransportSettings;
  readonly #stream: Stream;
  readonly #abortCode: number;
  #isReading = false;
  /** Received while reading was stopped. The peer's window stays shut by this much until it goes on. */
  #heldBytes = 0;

  /** `abortCode` is the RST_STREAM that stands for a TCP reset. */
  constructor(stream: Stream, settings: TransportSettings, abortCode: number) {
    super(settings);
    this.carrier = settings;
    this.#stream = stream;
    this.#abortCode = abortCode;
  }

  onStreamData(chunk: Uint8Array): void {
    this.received(chunk);
    if (this.#isReading) this.#stream.consume(chunk.length);
    else this.#heldBytes += chunk.length;
  }

  onStreamEnd(): void {
    this.receivedEnd();
  }

  /** The stream has drained, or sent its end. */
  onStreamSent(): void {
    this.sent();
  }

  protected send(data: string | Uint8Array[]): boolean {
    if (typeof data === "string") return this.#stream.write(data, Buffer.byteLength(data));
    const chunk = data.length === 1 ? this.output.keep(data)[0] : Buffer.concat(data);
    return this.#stream.write(chunk, chunk.length);
  }

  protected sendEnd(): boolean {
    this.#stream.end("", 0, []);
    return this.#stream.isSent;
  }

  protected setReading(reading: boolean): void {
    this.#isReading = reading;
    if (!reading) return;
    this.#stream.consume(this.#heldBytes);
    this.#heldBytes = 0;
  }

  protected close(error: Error | undefined): void {
    const stream = this.#stream;
    if (!stream.isSent) stream.reset(this.#abortCode, error);
    else if (stream.isReceiving) stream.reset(ErrorCode.NO_ERROR, error);
  }
}

import type { DataReader } from "../buffers/data-reader.js";
import type { HeaderView } from "../http/header-view.js";

/** Where a decoded body goes. */
export interface BodySink {
  pushBody(chunk: Uint8Array): void;
  endBody(trailers?: HeaderView): void;
}

/** Moves a body from the wire to a sink. Throws an `HttpError` at bad framing. */
export interface BodyDecoder {
  decode(reader: DataReader, sink: BodySink): void;
}

/** A body whose `Content-Length` is known. */
export class LengthDecoder implements BodyDecoder {
  #remaining: number;

  constructor(length: number) {
    this.#remaining = length;
  }

  decode(reader: DataReader, sink: BodySink): void {
    const length = Math.min(this.#remaining, reader.available);
    this.#remaining -= length;
    if (length > 0) sink.pushBody(reader.readBytes(length));
    if (this.#remaining === 0) sink.endBody();
  }
}

import type { DataReader } from "../buffers/data-reader.js";
import type { HeaderView } from "../http/fields/header-view.js";

/** `malloc` maps larger blocks afresh each time, and the page faults more than double the cost of an upload. */
const MAX_CHUNK_BYTES = 64 * 1024;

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
    moveBytes(reader, length, sink);
    if (this.#remaining === 0) sink.endBody();
  }
}

/** A response's body that only the end of the connection delimits. */
export const UNTIL_CLOSE_DECODER: BodyDecoder = {
  decode: (reader, sink) => moveBytes(reader, reader.available, sink),
};

/** Passes `length` bytes on, in chunks small enough for the allocator to reuse their memory. */
export function moveBytes(reader: DataReader, length: number, sink: BodySink): void {
  for (let left = length; left > 0; left -= MAX_CHUNK_BYTES)
    sink.pushBody(reader.readBytes(Math.min(left, MAX_CHUNK_BYTES)));
}

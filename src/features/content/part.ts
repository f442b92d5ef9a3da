import { Buffer } from "node:buffer";
import { HttpError, type RequestBody } from "../../index.js";

/** A part of a multipart form. `kind` tells which. */
export type Part = FieldPart | FilePart;

/** A text field. */
export interface FieldPart {
  readonly kind: "field";
  readonly name: string;
  readonly value: string;
}

/** A file, and an async iterable of its chunks. It can be read once, before the loop goes on to the next part. */
export class FilePart implements AsyncIterable<Uint8Array> {
  readonly kind = "file";
  readonly name: string;
  /** The client's name for it, without directories. Empty if it gave none, as for a file input that was left empty. */
  readonly filename: string;
  /** The media type that the client claims. Default: `"text/plain"`. */
  readonly type: string;
  readonly #read: () => AsyncIterator<Uint8Array>;
  readonly #body: RequestBody;
  readonly #maxBufferedBytes: number;
  readonly #hold: (bytes: number) => void;

  /** @internal */
  constructor(
    { name, filename, type }: Pick<FilePart, "name" | "filename" | "type">,
    read: () => AsyncIterator<Uint8Array>,
    body: RequestBody,
    maxBufferedBytes: number,
    hold: (bytes: number) => void,
  ) {
    this.name = name;
    this.filename = filename;
    this.type = type;
    this.#read = read;
    this.#body = body;
    this.#maxBufferedBytes = maxBufferedBytes;
    this.#hold = hold;
  }

  /** The whole file. Past `maxBufferedFileBytes`, a 413. */
  async bytes(): Promise<Buffer> {
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of this) {
      size += chunk.length;
      if (size > this.#maxBufferedBytes)
        throw this.#body.claim(overLimit("A file", this.#maxBufferedBytes, "maxBufferedFileBytes"));
      chunks.push(chunk);
      this.#hold(chunk.length);
    }
    return Buffer.concat(chunks);
  }

  /** The chunks as they arrive. A file that is cut short or too large throws, and never just ends. */
  [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    return this.#read();
  }
}

export function overLimit(what: string, max: number, option: string): HttpError {
  const message = `${what} exceeds the limit of ${max}${option.endsWith("Bytes") ? " bytes" : ""} (multipart.${option})`;
  return new HttpError(413, message, { code: "ERR_LIMIT" });
}

export function malformed(problem: string): HttpError {
  return new HttpError(400, `The multipart body is not valid: ${problem}`, { code: "ERR_INVALID_BODY" });
}

// gRPC-Web: gRPC with its trailers in the body, and optionally all of that in base64.

import { Buffer } from "node:buffer";
import type { ServerRequest } from "../../../http/request/request.js";
import type { ServerResponse } from "../../../http/response/response.js";
import { Bytes } from "../../../spi/bytes.js";
import { Code } from "../../code.js";
import { Deframer, frame, WEB_TRAILERS_FLAG } from "../../framing.js";
import { GrpcError } from "../../grpc-error.js";
import type { DialectSelector } from "../dialect.js";
import { GrpcDialect } from "./grpc.js";

const CONTENT_TYPE = /^application\/grpc-web(-text)?(\+[\w.-]+)?[ \t]*(?:;|$)/i;
const BINARY_TYPE = "application/grpc-web";
const TEXT_TYPE = "application/grpc-web-text";
const QUANTUM = 4;
const WHITESPACE = /[\t\n\r ]/g;
const AFTER_PADDING = /(?<==)(?!=)/;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

class WebDialect extends GrpcDialect {
  readonly #readsBase64: boolean;
  readonly #writesBase64: boolean;

  constructor(suffix: string, readsBase64: boolean, writesBase64: boolean) {
    super(writesBase64 ? TEXT_TYPE : BINARY_TYPE, suffix);
    this.#readsBase64 = readsBase64;
    this.#writesBase64 = writesBase64;
  }

  override createDeframer(req: ServerRequest, res: ServerResponse, maxBytes: number): Deframer {
    return new (this.#readsBase64 ? Base64Deframer : Deframer)(maxBytes, this.readCompression(req, res));
  }

  override write(res: ServerResponse, frames: Buffer): boolean {
    return super.write(res, this.#encode(frames));
  }

  /** Also where Trailers-Only would do: a page of another origin can always read the body, but not headers. */
  protected override endWith(res: ServerResponse, fields: readonly string[]): void {
    let block = "";
    for (let i = 0; i < fields.length; i += 2) block += `${fields[i]}: ${fields[i + 1]}\r\n`;
    res.end(this.#encode(frame(WEB_TRAILERS_FLAG, Buffer.from(block, "latin1"))));
  }

  #encode(frames: Buffer): Buffer | string {
    return this.#writesBase64 ? frames.toString("base64") : frames;
  }
}

export const webSelector: DialectSelector = {
  select(req, contentType) {
    const match = req.method === "POST" ? CONTENT_TYPE.exec(contentType) : null;
    if (match === null) return undefined;
    const isText = match[1] !== undefined;
    const acceptsText = req.headers.first("accept")?.startsWith(TEXT_TYPE) ?? false;
    return new WebDialect(match[2] ?? "", isText, isText || acceptsText);
  },
  describe: () => BINARY_TYPE,
};

class Base64Deframer extends Deframer {
  readonly #base64 = new Base64Decoder();

  override push(chunk: Uint8Array): void {
    super.push(this.#base64.decode(chunk));
  }

  override end(): void {
    this.#base64.end();
    super.end();
  }
}

/** Decodes a `grpc-web-text` body, whose sender may pad wherever it flushes. */
export class Base64Decoder {
  #rest = "";

  decode(chunk: Uint8Array): Uint8Array {
    const text = this.#rest + Bytes.asBuffer(chunk).toString("latin1").replace(WHITESPACE, "");
    const end = text.length - (text.length % QUANTUM);
    this.#rest = text.slice(end);
    // Node's decoder stops at the first padding.
    return Buffer.concat(text.slice(0, end).split(AFTER_PADDING).map(decodeRun));
  }

  /** Throws if the body ended inside a group of four characters. */
  end(): void {
    if (this.#rest !== "") throw notBase64();
  }
}

function decodeRun(run: string): Buffer {
  if (run.length % QUANTUM !== 0 || !BASE64.test(run)) throw notBase64();
  return Buffer.from(run, "base64");
}

function notBase64(): GrpcError {
  return new GrpcError(Code.INTERNAL, "The body of a grpc-web-text request is not padded base64");
}

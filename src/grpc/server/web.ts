import { Buffer } from "node:buffer";
import { asBuffer } from "../../buffers/bytes.js";
import { Code } from "../code.js";
import { frame } from "../framing.js";
import { GrpcError } from "../grpc-error.js";

const TRAILERS_FLAG = 0x80;
const QUANTUM = 4;
const WHITESPACE = /[\t\n\r ]/g;
const AFTER_PADDING = /(?<==)(?!=)/;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

/** gRPC-Web's last frame: the trailers as an HTTP/1 header block. `fields` alternates names and values. */
export function trailersFrame(fields: readonly string[]): Buffer {
  let block = "";
  for (let i = 0; i < fields.length; i += 2) block += `${fields[i]}: ${fields[i + 1]}\r\n`;
  return frame(TRAILERS_FLAG, Buffer.from(block, "latin1"));
}

/** Decodes a `grpc-web-text` body, whose sender may pad wherever it flushes. */
export class Base64Decoder {
  #rest = "";

  decode(chunk: Uint8Array): Uint8Array {
    const text = this.#rest + asBuffer(chunk).toString("latin1").replace(WHITESPACE, "");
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

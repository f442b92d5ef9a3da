// gRPC itself: length-prefixed messages, and the status in HTTP trailers.

import type { Buffer } from "node:buffer";
import { quote } from "../../../http/fields/syntax.js";
import type { ServerRequest } from "../../../http/request/request.js";
import type { ServerResponse } from "../../../http/response/response.js";
import { Code } from "../../code.js";
import {
  ACCEPTED_ENCODINGS,
  type Compression,
  compressionNamed,
  requestCompression,
} from "../../compression.js";
import { Deframer } from "../../framing.js";
import { GrpcError } from "../../grpc-error.js";
import { statusFields } from "../../status.js";
import { parseTimeout } from "../../timeout.js";
import type { Dialect, DialectSelector } from "../dialect.js";

const CONTENT_TYPE = /^application\/grpc(\+[\w.-]+)?[ \t]*(?:;|$)/i;
const OK_FIELDS: readonly string[] = ["grpc-status", "0"];

export class GrpcDialect implements Dialect {
  readonly subtype: string;
  readonly undecodableCode = Code.INTERNAL;
  readonly hasStatusInHead = false;
  protected readonly responseType: string;

  /** `suffix` is empty, or such as `"+json"`. */
  constructor(type: string, suffix: string) {
    this.subtype = suffix.slice(1).toLowerCase() || "proto";
    this.responseType = type + suffix.toLowerCase();
  }

  readTimeout(req: ServerRequest): number | undefined {
    const value = req.headers.first("grpc-timeout");
    if (value === undefined) return undefined;
    const timeoutMs = parseTimeout(value);
    if (timeoutMs !== undefined) return timeoutMs;
    const message = `The grpc-timeout ${quote(value)} is not up to eight digits and one of H, M, S, m, u and n`;
    throw new GrpcError(Code.INTERNAL, message);
  }

  createDeframer(req: ServerRequest, res: ServerResponse, maxBytes: number): Deframer {
    return new Deframer(maxBytes, this.readCompression(req, res));
  }

  chooseCompression(req: ServerRequest, res: ServerResponse): Compression | undefined {
    const name = ["gzip", "deflate"].find((offer) => req.headers.hasToken("grpc-accept-encoding", offer));
    if (name !== undefined) res.header("grpc-encoding", name);
    return compressionNamed(name);
  }

  sendHead(res: ServerResponse): void {
    res.header("content-type", this.responseType).sendHead();
  }

  write(res: ServerResponse, frames: Buffer | string): boolean {
    if (!res.headSent) res.header("content-type", this.responseType);
    return res.write(frames);
  }

  end(res: ServerResponse, error: GrpcError | undefined, trailers: readonly string[]): void {
    if (!res.headSent) res.status(200).header("content-type", this.responseType);
    const status = error === undefined ? OK_FIELDS : statusFields(error);
    this.endWith(res, trailers.length === 0 ? status : status.concat(trailers));
  }

  /** `fields` alternates names and values. */
  protected endWith(res: ServerResponse, fields: readonly string[]): void {
    // Before the head, this is Trailers-Only, which tells a client that it may retry.
    const isInHead = !res.headSent;
    for (let i = 0; i < fields.length; i += 2) {
      if (isInHead) res.appendHeader(fields[i], fields[i + 1]);
      else res.trailer(fields[i], fields[i + 1]);
    }
    res.end();
  }

  protected readCompression(req: ServerRequest, res: ServerResponse): Compression | undefined {
    const name = req.headers.first("grpc-encoding");
    if (name === undefined || name === "identity") return undefined;
    res.header("grpc-accept-encoding", ACCEPTED_ENCODINGS);
    return requestCompression(name, "grpc-encoding");
  }
}

const PLAIN = new GrpcDialect("application/grpc", "");
const PLAIN_PROTO = new GrpcDialect("application/grpc", "+proto");

export const grpcSelector: DialectSelector = {
  select(req, contentType) {
    // HTTP/1.0 has no trailers to carry the status.
    if (req.method !== "POST" || req.version === "1.0") return undefined;
    if (contentType === "application/grpc") return PLAIN;
    if (contentType === "application/grpc+proto") return PLAIN_PROTO;
    const match = CONTENT_TYPE.exec(contentType);
    return match === null ? undefined : new GrpcDialect("application/grpc", match[1] ?? "");
  },
  describe: () => "application/grpc over HTTP/2",
};

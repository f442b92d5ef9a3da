// The Connect protocol. A unary call is plain HTTP: bare messages, and the outcome in the status code.
// A stream has gRPC's framing, and ends with a frame of JSON.

import { Buffer } from "node:buffer";
import { quote } from "../../../http/fields/syntax.js";
import { HttpError } from "../../../http/http-error.js";
import type { ServerRequest } from "../../../http/request/request.js";
import type { ServerResponse } from "../../../http/response/response.js";
import { BodyMessage } from "../../body-message.js";
import { Code } from "../../code.js";
import {
  ACCEPTED_ENCODINGS,
  type Compression,
  compressionNamed,
  requestCompression,
} from "../../compression.js";
import { endOfStreamToJson, errorToJson } from "../../connect-status.js";
import {
  COMPRESSED,
  CONNECT_END_FLAG,
  Deframer,
  frame,
  messageTooLarge,
  PREFIX_BYTES,
} from "../../framing.js";
import { GrpcError } from "../../grpc-error.js";
import { httpStatusOf } from "../../http-status.js";
import { metadataFields } from "../../metadata.js";
import { isSafe, type Method, subtypeOf } from "../../method.js";
import type { Dialect, DialectSelector } from "../dialect.js";
import { QueryMessage } from "./query-message.js";

const UNARY_PREFIX = "application/";
const STREAM_PREFIX = "application/connect+";
const TIMEOUT = /^\d{1,10}$/;

class StreamDialect implements Dialect {
  readonly subtype: string;
  readonly undecodableCode = Code.INVALID_ARGUMENT;
  readonly hasStatusInHead: boolean = false;
  protected readonly contentType: string;
  protected readonly encodingField: string = "connect-content-encoding";
  protected readonly acceptField: string = "connect-accept-encoding";

  constructor(prefix: string, subtype: string) {
    this.subtype = subtype;
    this.contentType = prefix + subtype;
  }

  readTimeout(req: ServerRequest): number | undefined {
    const value = req.headers.first("connect-timeout-ms");
    if (value === undefined) return undefined;
    if (TIMEOUT.test(value)) return Number(value);
    throw new GrpcError(
      Code.INVALID_ARGUMENT,
      `The connect-timeout-ms ${quote(value)} is not up to ten digits`,
    );
  }

  createDeframer(req: ServerRequest, res: ServerResponse, maxBytes: number): Deframer {
    return new Deframer(maxBytes, this.readHead(req, res));
  }

  chooseCompression({ headers }: ServerRequest, res: ServerResponse): Compression | undefined {
    // A client that does not say what it accepts, accepts what it has sent. The first is its favourite.
    const offers = headers.values(headers.has(this.acceptField) ? this.acceptField : this.encodingField);
    const name = offers.find((offer) => offer === "identity" || compressionNamed(offer) !== undefined);
    const compression = compressionNamed(name);
    if (compression !== undefined) res.header(this.encodingField, compression.name);
    return compression;
  }

  sendHead(res: ServerResponse): void {
    res.header("content-type", this.contentType).sendHead();
  }

  write(res: ServerResponse, frames: Buffer): boolean {
    if (!res.headSent) res.header("content-type", this.contentType);
    return res.write(frames);
  }

  end(res: ServerResponse, error: GrpcError | undefined, trailers: readonly string[]): void {
    if (!res.headSent) res.status(200).header("content-type", this.contentType);
    res.end(frame(CONNECT_END_FLAG, Buffer.from(JSON.stringify(endOfStreamToJson(error, trailers)))));
  }

  /** Checks the version, and returns the compression of the request's messages. */
  protected readHead({ headers }: ServerRequest, res: ServerResponse): Compression | undefined {
    checkVersion("connect-protocol-version", headers.first("connect-protocol-version"), "1");
    const name = headers.get(this.encodingField)?.toLowerCase();
    if (name !== undefined) res.header(this.acceptField, ACCEPTED_ENCODINGS);
    return requestCompression(name, this.encodingField);
  }
}

class UnaryDialect extends StreamDialect {
  override readonly hasStatusInHead = true;
  protected override readonly encodingField = "content-encoding";
  protected override readonly acceptField = "accept-encoding";

  override createDeframer(req: ServerRequest, res: ServerResponse, maxBytes: number): Deframer {
    if (req.method === "POST") {
      const compression = this.readHead(req, res);
      const length = req.headers.contentLength ?? 0;
      // Refused before anybody reads the body, so that no 100 Continue invites it.
      if (length > maxBytes)
        throw messageTooLarge(`A message of ${length} bytes`, maxBytes, "maxMessageBytes");
      return new BodyMessage(maxBytes, compression);
    }
    // A page of another origin could otherwise load the response as a script or a style.
    res.header("x-content-type-options", "nosniff");
    checkVersion("parameter connect", req.query.first("connect"), "v1");
    return new QueryMessage(req, maxBytes, requestCompression(req.query.first("compression"), "compression"));
  }

  override chooseCompression(req: ServerRequest, res: ServerResponse): Compression | undefined {
    return super.chooseCompression(req, res.vary(this.acceptField));
  }

  override end(
    res: ServerResponse,
    error: GrpcError | undefined,
    trailers: readonly string[],
    held?: Buffer,
  ): void {
    addHeaders(res, "trailer-", trailers);
    if (error !== undefined || held?.[0] !== COMPRESSED) res.removeHeader(this.encodingField);
    if (error === undefined) {
      res.header("content-type", this.contentType).end(held?.subarray(PREFIX_BYTES));
      return;
    }
    // Such as WWW-Authenticate and Retry-After, which must keep their meaning for HTTP clients.
    addHeaders(res, error.cause instanceof HttpError ? "" : "trailer-", metadataFields(error.metadata));
    res.status(this.statusOf(error)).header("content-type", "application/json");
    res.header("x-content-type-options", "nosniff").end(JSON.stringify(errorToJson(error)));
  }

  protected statusOf({ code }: GrpcError): number {
    return httpStatusOf(code);
  }
}

/** For a path that names no method. Connect's clients take a 404 for UNIMPLEMENTED, and so do HTTP's tools. */
class UnknownDialect extends UnaryDialect {
  protected override statusOf(error: GrpcError): number {
    return error.code === Code.UNIMPLEMENTED ? 404 : super.statusOf(error);
  }
}

const UNARY_JSON = new UnaryDialect(UNARY_PREFIX, "json");
const UNARY_PROTO = new UnaryDialect(UNARY_PREFIX, "proto");
const UNKNOWN = new UnknownDialect(UNARY_PREFIX, "proto");

/**
 * None of the types that it takes is one that a page may send to another origin unasked, as a form can send
 * `text/plain`. So a browser asks by CORS before any call but a GET.
 */
export const connectSelector: DialectSelector = {
  select(req, contentType, method) {
    if (method !== undefined && req.method !== "POST") {
      const isQuery = (req.method === "GET" || req.method === "HEAD") && isSafe(method);
      return isQuery ? dialectFor(method, UNARY_PREFIX + req.query.first("encoding")) : undefined;
    }
    if (method !== undefined) return dialectFor(method, contentType) ?? dialectFor(method, essenceOf(req));
    if (req.method !== "POST") return undefined;
    const type = essenceOf(req);
    if (type.startsWith(STREAM_PREFIX))
      return new StreamDialect(STREAM_PREFIX, type.slice(STREAM_PREFIX.length));
    // Other JSON for an unknown path was meant for the application, whose own 404 it gets.
    return req.headers.has("connect-protocol-version") ? UNKNOWN : undefined;
  },
  describe(method) {
    const subtypes = method.descriptor === undefined ? [subtypeOf(method)] : ["json", "proto"];
    const types = subtypes.map((subtype) => prefixOf(method) + subtype).join(" or ");
    return isSafe(method) ? `${types}, or a GET with encoding=json or encoding=proto` : types;
  },
};

function prefixOf({ kind }: Method): string {
  return kind === "unary" ? UNARY_PREFIX : STREAM_PREFIX;
}

function essenceOf(req: ServerRequest): string {
  const type = req.headers.contentType;
  return type === undefined ? "" : `${type.type}/${type.subtype}`;
}

function dialectFor(method: Method, type: string): Dialect | undefined {
  const isProtobuf = method.descriptor !== undefined;
  if (isProtobuf && method.kind === "unary") {
    if (type === "application/json") return UNARY_JSON;
    return type === "application/proto" ? UNARY_PROTO : undefined;
  }
  const prefix = prefixOf(method);
  const subtype = isProtobuf && type.endsWith("+json") ? "json" : subtypeOf(method).toLowerCase();
  if (type !== prefix + subtype) return undefined;
  return new (method.kind === "unary" ? UnaryDialect : StreamDialect)(prefix, subtype);
}

function checkVersion(place: string, given: string | undefined, known: string): void {
  if (given === undefined || given === known) return;
  throw new GrpcError(Code.INVALID_ARGUMENT, `The ${place} must be "${known}", not ${quote(given)}`);
}

function addHeaders(res: ServerResponse, prefix: string, fields: readonly string[]): void {
  for (let i = 0; i < fields.length; i += 2) res.appendHeader(prefix + fields[i], fields[i + 1]);
}

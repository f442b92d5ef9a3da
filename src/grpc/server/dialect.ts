// The line between a call and the protocol that carries it: gRPC, gRPC-Web or Connect.

import type { Buffer } from "node:buffer";
import type { ServerRequest } from "../../http/request/request.js";
import type { ServerResponse } from "../../http/response/response.js";
import type { Code } from "../code.js";
import type { Compression } from "../compression.js";
import type { Deframer } from "../framing.js";
import type { GrpcError } from "../grpc-error.js";
import type { Method } from "../method.js";

/** Recognises the requests of one protocol. */
export interface DialectSelector {
  /** `undefined` unless the request is such a call. `method` is `undefined` for a path that names none. */
  select(req: ServerRequest, contentType: string, method: Method | undefined): Dialect | undefined;
  /** What a request for `method` may be, for the message of a 415. */
  describe(method: Method): string;
}

/** How one call looks on the wire. It has no state, so calls share it. What it throws is the call's status. */
export interface Dialect {
  /** The format of the messages, such as `"proto"` or `"json"`. */
  readonly subtype: string;
  /** The status for a request message that cannot be decoded. */
  readonly undecodableCode: Code;
  /** Whether the head tells the outcome, so that nothing can leave before `end`. */
  readonly hasStatusInHead: boolean;
  /** In milliseconds, if the client has set one. */
  readTimeout(req: ServerRequest): number | undefined;
  /** Makes what finds the request's messages in its body. */
  createDeframer(req: ServerRequest, res: ServerResponse, maxBytes: number): Deframer;
  /** Picks among what the client accepts for responses, and names it in the head. */
  chooseCompression(req: ServerRequest, res: ServerResponse): Compression | undefined;
  sendHead(res: ServerResponse): void;
  /** Sends framed messages. False means that the client is behind or gone. */
  write(res: ServerResponse, frames: Buffer): boolean;
  /** Ends the response. `held` is the framed message that has waited for a head with the status. */
  end(res: ServerResponse, error: GrpcError | undefined, trailers: readonly string[], held?: Buffer): void;
}

/** The first answer of `selectors`. */
export function selectDialect(
  selectors: readonly DialectSelector[],
  req: ServerRequest,
  method: Method | undefined,
): Dialect | undefined {
  const contentType = req.headers.first("content-type") ?? "";
  for (const selector of selectors) {
    const dialect = selector.select(req, contentType, method);
    if (dialect !== undefined) return dialect;
  }
  return undefined;
}

// The line between an attempt over plain HTTP and the protocol that it speaks: gRPC-Web or Connect.

import type { Deframer } from "../../grpc/framing.js";
import type { Method } from "../../grpc/method.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import type { AttemptOutcome, ReceivedFields } from "./attempt.js";
import type { CallHead } from "./request-head.js";

/** A request, without the call's own metadata. */
export interface DialectRequest {
  /** Names alternating with values. */
  readonly fields: string[];
  /** `undefined` for a stream of requests, whose frames are sent as they are. */
  readonly body: Uint8Array | undefined;
}

/** Where a response goes. */
export interface ResponseSink {
  readonly method: Method;
  /** The limit on a status that comes in the body. */
  readonly maxStatusBytes: number;
  /** With the call's limit on the size of a response. */
  createDeframer(encoding: string | undefined, Kind?: typeof Deframer): Deframer;
  onHeaders(fields: ReceivedFields): void;
  /** `length` more bytes of the body are in `deframer`. */
  onMessages(deframer: Deframer, length: number): void;
}

/** Reads one response's body. What it throws ends the call. */
export interface ResponseReader {
  push(chunk: Uint8Array): void;
  end(): AttemptOutcome;
}

/** How calls look on the wire. */
export interface ClientDialect {
  /** `frame` is the one request of a call that has no stream of them. */
  request(head: CallHead, frame: Uint8Array | undefined): DialectRequest;
  /** Returns the outcome if the head leaves no doubt of it. */
  response(status: number, headers: HeaderView, sink: ResponseSink): ResponseReader | AttemptOutcome;
}

export function toFields(pairs: Iterable<readonly [name: string, value: string]>): ReceivedFields {
  return Array.from(pairs, ([name, value]) => ({ name: name.toLowerCase(), value }));
}

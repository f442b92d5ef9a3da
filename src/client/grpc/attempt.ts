// The line between a call, which may be tried several times, and whatever carries one attempt of it.

import type { Deframer } from "../../grpc/framing.js";
import type { GrpcError } from "../../grpc/grpc-error.js";

/** Received headers or trailers, with names in lower case. */
export type ReceivedFields = readonly { readonly name: string; readonly value: string }[];

/** One sending of a call. After its end or `cancel`, it says nothing more to its owner. */
export interface Attempt {
  /** Sends a framed request. False means: wait for `onDrain`. */
  write(frame: Uint8Array): boolean;
  /** Sends the last request, or none if `frame` is empty. */
  end(frame: Uint8Array): void;
  /** The server may send `length` more bytes of responses. */
  consume(length: number): void;
  cancel(): void;
}

/** How an attempt has ended. */
export interface AttemptOutcome {
  /** `undefined` for OK. */
  readonly status: GrpcError | undefined;
  /** The response's headers, if `onHeaders` has not had them. */
  readonly headers?: ReceivedFields | undefined;
  /** What came with the status, if the server gave it. */
  readonly trailers?: ReceivedFields;
  /** Whether the server has provably not acted on the attempt. */
  readonly wasRefused?: boolean;
}

/** The call, as its attempts see it. */
export interface AttemptOwner {
  /** For responses that are compressed as `encoding` says, with the call's limit on their size. */
  createDeframer(encoding: string | undefined, Kind?: typeof Deframer): Deframer;
  /** The response's headers have come, and are more than a status. */
  onHeaders(fields: ReceivedFields): void;
  /** `length` more bytes are in `deframer`. */
  onBytes(deframer: Deframer, length: number): void;
  onDrain(): void;
  onOutcome(outcome: AttemptOutcome): void;
  /** Ends the whole call, for a reason that another attempt would not mend. */
  cancel(error: Error): void;
}

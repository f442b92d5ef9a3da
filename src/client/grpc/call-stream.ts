import { Code } from "../../grpc/code.js";
import type { Deframer } from "../../grpc/framing.js";
import { GrpcError } from "../../grpc/grpc-error.js";
import { readStatus } from "../../grpc/status.js";
import { HeaderList } from "../../http/fields/header-list.js";
import { NO_FIELDS } from "../../http/response/head.js";
import { type ClientConnection, NO_LISTENER } from "../../http2/client/connection.js";
import { contentLengthOf, firstValue, statusOf, withoutPadding } from "../../http2/client/response-head.js";
import { contentTooShort, ErrorCode, malformed, StreamError } from "../../http2/errors.js";
import { readTrailers } from "../../http2/field-rules.js";
import type { Field } from "../../http2/hpack/field.js";
import type { Stream, StreamListener } from "../../http2/stream.js";
import type { Attempt, AttemptOutcome, AttemptOwner } from "./attempt.js";
import { toMetadata } from "./client-call.js";
import { type CallHead, encodeRequestFields } from "./request-head.js";
import { notGrpc, streamLost } from "./status-mapping.js";

const GRPC_TYPE = /^application\/grpc(?:$|[+;])/i;

/** One attempt of a call, on an HTTP/2 stream. */
export class CallStream implements Attempt, StreamListener {
  readonly #connection: ClientConnection;
  readonly #owner: AttemptOwner;
  readonly #maxHeaderBytes: number;
  readonly #stream: Stream;
  /** Set when the response's headers have come. */
  #deframer: Deframer | undefined;
  #isOver = false;

  /** Sends the request's headers. */
  constructor(connection: ClientConnection, head: CallHead, owner: AttemptOwner, maxHeaderBytes: number) {
    this.#connection = connection;
    this.#owner = owner;
    this.#maxHeaderBytes = maxHeaderBytes;
    this.#stream = connection.open("POST", head.call.method.path, this);
    encodeRequestFields(connection.encoder, head);
    this.#stream.sendHeaders(false);
  }

  write(frame: Uint8Array): boolean {
    return this.#stream.write(frame, frame.length);
  }

  end(frame: Uint8Array): void {
    this.#stream.end(frame, frame.length, NO_FIELDS);
  }

  consume(length: number): void {
    this.#stream.consume(length);
  }

  cancel(): void {
    this.#isOver = true;
    this.#stream.reset(ErrorCode.CANCEL);
  }

  onHeaders(fields: Field[] | undefined, isLast: boolean): void {
    if (fields === undefined) {
      const limit = `${this.#maxHeaderBytes} bytes (http2.maxHeaderListBytes)`;
      this.#owner.cancel(new GrpcError(Code.RESOURCE_EXHAUSTED, `The response's metadata exceeds ${limit}`));
    } else if (this.#deframer === undefined) {
      this.#onResponseHead(withoutPadding(fields), isLast);
    } else if (isLast) {
      this.#onTrailers(withoutPadding(fields), true);
    } else {
      throw malformed("Trailers do not end the stream");
    }
  }

  onData(chunk: Uint8Array): void {
    const deframer = this.#deframer;
    if (deframer === undefined) throw malformed("DATA comes before the response's headers");
    deframer.push(chunk);
    this.#owner.onBytes(deframer, chunk.length);
  }

  onEnd(): void {
    if (this.#isOver) return;
    const status = new GrpcError(Code.UNKNOWN, "The response ends without trailers, so it has no status");
    this.#conclude({ status }, true);
  }

  onDrain(): void {
    this.#owner.onDrain();
  }

  onEndSent(): void {}

  onClose(error: Error | undefined): void {
    this.#stream.release();
    this.#stream.listener = NO_LISTENER;
    if (this.#isOver || error === undefined) return;
    const wasRefused = error instanceof StreamError && error.errorCode === ErrorCode.REFUSED_STREAM;
    this.#conclude({ status: streamLost(error), wasRefused }, false);
  }

  #onResponseHead(fields: Field[], isLast: boolean): void {
    const status = statusOf(fields);
    if (status < 200) {
      if (isLast) throw malformed("An interim response ends the stream");
      this.#connection.budget.spend("interim responses");
      return;
    }
    const type = firstValue(fields, "content-type");
    const isGrpc = status === 200 && (type === "application/grpc" || GRPC_TYPE.test(type ?? ""));
    const length = isGrpc ? contentLengthOf(fields) : -1;
    if (isLast && length > 0) throw contentTooShort();
    if ((isLast || !isGrpc) && firstValue(fields, "grpc-status") !== undefined) {
      this.#onTrailers(fields.slice(1), isLast);
    } else if (isGrpc) {
      this.#deframer = this.#owner.createDeframer(firstValue(fields, "grpc-encoding"));
      this.#stream.expectedBytes = length;
      this.#owner.onHeaders(fields);
    } else {
      this.#conclude({ status: notGrpc(status, type, toMetadata(fields)) }, isLast);
    }
  }

  #onTrailers(trailers: Field[], isLast: boolean): void {
    const lines = readTrailers(trailers);
    const isPlainOk = lines[0] === "grpc-status" && lines[1] === "0";
    this.#conclude({ status: isPlainOk ? undefined : readStatus(new HeaderList(lines)), trailers }, isLast);
  }

  #conclude(outcome: AttemptOutcome, hasServerEnded: boolean): void {
    this.#isOver = true;
    if (!hasServerEnded) this.#stream.reset(ErrorCode.CANCEL);
    else if (!this.#stream.isSent) this.#stream.reset(ErrorCode.NO_ERROR);
    this.#owner.onOutcome(outcome);
  }
}

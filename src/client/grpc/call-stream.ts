import { toError } from "../../errors/martlet-error.js";
import { Code } from "../../grpc/code.js";
import { compressionNamed } from "../../grpc/compression.js";
import { Deframer } from "../../grpc/framing.js";
import { deadlineExceeded, GrpcError } from "../../grpc/grpc-error.js";
import { Metadata, metadataFields } from "../../grpc/metadata.js";
import { streamsRequests } from "../../grpc/method.js";
import { readStatus } from "../../grpc/status.js";
import { HeaderList } from "../../http/fields/header-list.js";
import { type ClientConnection, NO_LISTENER } from "../../http2/client/connection.js";
import { contentLengthOf, firstValue, statusOf } from "../../http2/client/response-head.js";
import { contentTooShort, ErrorCode, malformed, StreamError } from "../../http2/errors.js";
import { readTrailers } from "../../http2/field-rules.js";
import type { Field } from "../../http2/hpack/field.js";
import type { Stream, StreamListener } from "../../http2/stream.js";
import { MAX_TIMER_MS } from "../../options/rules.js";
import { type Abortable, unwatchSignal, watchSignal } from "../../spi/abort-listeners.js";
import type { CallCredentials } from "./channel-options.js";
import { type ClientCall, toMetadata } from "./client-call.js";
import type { Dispatchable, Dispatcher, Ticket } from "./dispatcher.js";
import { encodeRequestFields, refuseIfOversized } from "./request-head.js";
import { RequestStream, type Requests, SingleRequest } from "./requests.js";
import { aborted, notGrpc, streamLost } from "./status-mapping.js";

/** How often a call is sent again that a server has provably not acted on. */
const MAX_RESENDS = 3;
const GRPC_TYPE = /^application\/grpc(?:$|[+;])/i;

/** The receiving half of a call. */
export interface Responses {
  /** More bytes are in `deframer`, and count against the stream's window until they are consumed. */
  onBytes(deframer: Deframer, stream: Stream, length: number): void;
  /** The server has ended the call, or it was lost. What has arrived is still good. */
  onStatus(error: Error | undefined): void;
  /** This side has ended the call. */
  onCancel(error: Error): void;
}

/** One call on the wire, from its wait for a connection to its status. */
export class CallStream implements StreamListener, Dispatchable, Abortable {
  readonly #dispatcher: Dispatcher;
  readonly #call: ClientCall;
  readonly #deadline: number | undefined;
  readonly #signal: AbortSignal | undefined;
  readonly #requests: Requests;
  readonly #responses: Responses;
  readonly #ticket: Ticket;
  #metadata: readonly string[];
  #connection: ClientConnection | undefined;
  #stream: Stream | undefined;
  /** Set when the response's headers have come. */
  #deframer: Deframer | undefined;
  #timeout: NodeJS.Timeout | undefined;
  #resends = 0;
  #isOver = false;

  /** Throws if the call cannot begin. Otherwise `start` must follow, and `responses` gets the outcome. */
  constructor(dispatcher: Dispatcher, call: ClientCall, input: unknown, responses: Responses) {
    const { deadline, signal } = call;
    if (signal?.aborted) throw aborted(signal);
    if (deadline !== undefined && deadline <= Date.now()) throw deadlineExceeded();
    this.#dispatcher = dispatcher;
    this.#call = call;
    this.#deadline = deadline;
    this.#signal = signal;
    this.#metadata = call.requestFields;
    this.#requests = streamsRequests(call.method)
      ? new RequestStream(call, input, (error) => this.cancel(toError(error)))
      : new SingleRequest(call, input);
    this.#responses = responses;
    this.#ticket = dispatcher.admit(this);
    call.origin = undefined;
    call.headerFields = undefined;
    call.trailerFields = undefined;
  }

  get waitForReady(): boolean {
    return this.#call.waitForReady;
  }

  start(): void {
    if (this.#deadline !== undefined) this.#watchDeadline(this.#deadline);
    if (this.#signal !== undefined) watchSignal(this.#signal, this);
    const { credentials } = this.#dispatcher.settings;
    if (credentials === undefined) this.#dispatcher.dispatch(this.#ticket);
    else void this.#authenticate(credentials);
  }

  open(connection: ClientConnection): void {
    const head = { call: this.#call, deadline: this.#deadline, metadata: this.#metadata };
    const refusal = refuseIfOversized(connection, head);
    if (refusal !== undefined) {
      this.cancel(refusal);
      return;
    }
    const stream = connection.open("POST", this.#call.method.path, this);
    encodeRequestFields(connection.encoder, head);
    stream.sendHeaders(false);
    this.#call.origin = connection.origin;
    this.#connection = connection;
    this.#stream = stream;
    this.#requests.sendOn(stream);
  }

  cancel(error: Error): void {
    if (this.#finish(ErrorCode.CANCEL)) this.#responses.onCancel(error);
  }

  onAbort(): void {
    this.cancel(aborted(this.#signal as AbortSignal));
  }

  onHeaders(fields: Field[] | undefined, isLast: boolean): void {
    if (fields === undefined) {
      const limit = `${this.#dispatcher.settings.http2.maxHeaderListBytes} bytes (http2.maxHeaderListBytes)`;
      this.cancel(new GrpcError(Code.RESOURCE_EXHAUSTED, `The response's metadata exceeds ${limit}`));
    } else if (this.#deframer === undefined) {
      this.#onResponseHead(fields, isLast);
    } else if (isLast) {
      this.#onTrailers(fields, readTrailers(fields));
    } else {
      throw malformed("Trailers do not end the stream");
    }
  }

  onData(chunk: Uint8Array): void {
    const deframer = this.#deframer;
    if (deframer === undefined) throw malformed("DATA comes before the response's headers");
    deframer.push(chunk);
    try {
      this.#responses.onBytes(deframer, this.#stream as Stream, chunk.length);
    } catch (error) {
      this.cancel(toError(error));
    }
  }

  onEnd(): void {
    if (this.#isOver) return;
    this.#conclude(new GrpcError(Code.UNKNOWN, "The response ends without trailers, so it has no status"));
  }

  onDrain(): void {
    this.#requests.onDrain();
  }

  onEndSent(): void {}

  onClose(error: Error | undefined): void {
    const stream = this.#stream as Stream;
    stream.release();
    stream.listener = NO_LISTENER;
    this.#stream = undefined;
    if (this.#isOver || error === undefined) return;
    const wasRefused = error instanceof StreamError && error.errorCode === ErrorCode.REFUSED_STREAM;
    if (wasRefused && this.#resends++ < MAX_RESENDS && this.#requests.rewind()) {
      this.#dispatcher.dispatch(this.#ticket);
    } else {
      this.#conclude(streamLost(error));
    }
  }

  async #authenticate(credentials: CallCredentials): Promise<void> {
    try {
      const added = new Metadata(await credentials(this.#call.method));
      this.#metadata = [...this.#metadata, ...metadataFields(added)];
    } catch (cause) {
      const message = `The call's credentials are not available: ${toError(cause).message}`;
      this.cancel(
        cause instanceof GrpcError ? cause : new GrpcError(Code.UNAUTHENTICATED, message, { cause }),
      );
    }
    if (!this.#isOver) this.#dispatcher.dispatch(this.#ticket);
  }

  #watchDeadline(deadline: number): void {
    const leftMs = Math.ceil(deadline - Date.now());
    const onTime = (): void =>
      leftMs > MAX_TIMER_MS ? this.#watchDeadline(deadline) : this.cancel(deadlineExceeded());
    this.#timeout = setTimeout(onTime, Math.min(Math.max(leftMs, 1), MAX_TIMER_MS));
  }

  #onResponseHead(fields: Field[], isLast: boolean): void {
    const status = statusOf(fields);
    if (status < 200) {
      if (isLast) throw malformed("An interim response ends the stream");
      this.#connection?.budget.spend("interim responses");
      return;
    }
    this.#requests.commit();
    const type = firstValue(fields, "content-type");
    const isGrpc = status === 200 && (type === "application/grpc" || GRPC_TYPE.test(type ?? ""));
    const length = isGrpc ? contentLengthOf(fields) : -1;
    if (isLast && length > 0) throw contentTooShort();
    if ((isLast || !isGrpc) && firstValue(fields, "grpc-status") !== undefined) {
      this.#onTrailers(fields, readTrailers(fields.slice(1)), isLast);
    } else if (isGrpc) {
      const encoding = firstValue(fields, "grpc-encoding");
      const { maxMessageBytes } = this.#dispatcher.settings;
      this.#deframer = new Deframer(maxMessageBytes, compressionNamed(encoding), encoding);
      (this.#stream as Stream).expectedBytes = length;
      this.#call.headerFields = fields;
      this.#report(this.#call.options.onHeaders, fields);
    } else {
      this.cancel(notGrpc(status, type, toMetadata(fields)));
    }
  }

  #onTrailers(fields: Field[], lines: string[], isLast = true): void {
    this.#call.trailerFields = fields;
    this.#report(this.#call.options.onTrailers, fields);
    const isPlainOk = lines[0] === "grpc-status" && lines[1] === "0";
    this.#conclude(isPlainOk ? undefined : readStatus(new HeaderList(lines)), isLast);
  }

  /** A callback that throws fails its own call, and leaves the connection alone. */
  #report(callback: ((metadata: Metadata) => void) | undefined, fields: Field[]): void {
    try {
      callback?.(toMetadata(fields));
    } catch (error) {
      this.cancel(toError(error));
    }
  }

  #conclude(status: GrpcError | undefined, hasServerEnded = true): void {
    // The server's timer for the deadline may beat ours.
    const isLate = status?.code === Code.CANCELLED && Date.now() >= (this.#deadline ?? Infinity);
    const closesByItself = hasServerEnded && this.#stream?.isSent;
    const resetCode = hasServerEnded ? ErrorCode.NO_ERROR : ErrorCode.CANCEL;
    if (!this.#finish(closesByItself ? undefined : resetCode)) return;
    this.#responses.onStatus(isLate ? deadlineExceeded() : status);
  }

  /** Lets go of everything. Returns false if that has happened before. */
  #finish(resetCode: number | undefined): boolean {
    if (this.#isOver) return false;
    this.#isOver = true;
    if (this.#timeout !== undefined) clearTimeout(this.#timeout);
    if (this.#signal !== undefined) unwatchSignal(this.#signal, this);
    this.#requests.stop();
    if (resetCode !== undefined) this.#stream?.reset(resetCode);
    this.#dispatcher.release(this.#ticket);
    return true;
  }
}

import { toError } from "../../errors/martlet-error.js";
import { Code } from "../../grpc/code.js";
import { compressionNamed } from "../../grpc/compression.js";
import { Deframer } from "../../grpc/framing.js";
import { deadlineExceeded, GrpcError } from "../../grpc/grpc-error.js";
import { Metadata, metadataFields } from "../../grpc/metadata.js";
import { streamsRequests } from "../../grpc/method.js";
import type { ClientConnection, Origin } from "../../http2/client/connection.js";
import { MAX_TIMER_MS } from "../../options/rules.js";
import { type Abortable, unwatchSignal, watchSignal } from "../../spi/abort-listeners.js";
import type { PooledConnection } from "../pool/pool.js";
import type { Attempt, AttemptOutcome, AttemptOwner, ReceivedFields } from "./attempt.js";
import { CallExchange } from "./call-exchange.js";
import { CallStream } from "./call-stream.js";
import type { CallCredentials } from "./channel-options.js";
import { type ClientCall, toMetadata } from "./client-call.js";
import { connectDialect } from "./dialects/connect.js";
import { webDialect } from "./dialects/grpc-web.js";
import type { Dispatchable, Dispatcher, Ticket } from "./dispatcher.js";
import { type CallHead, refuseIfOversized } from "./request-head.js";
import { RequestStream, type Requests, SingleRequest } from "./requests.js";
import { RetrySchedule } from "./retry.js";
import { aborted } from "./status-mapping.js";

/** How often a call is sent again, whatever its policy, that a server has provably not acted on. */
const MAX_RESENDS = 3;
const PREVIOUS_ATTEMPTS = "grpc-previous-rpc-attempts";
const DIALECTS = { connect: connectDialect, "grpc-web": webDialect };

/** The receiving half of a call. */
export interface Responses {
  /** More bytes are in `deframer`, and hold the server back until they are consumed. */
  onBytes(deframer: Deframer, attempt: Attempt, length: number): void;
  /** The server has ended the call, or it was lost. What has arrived is still good. */
  onStatus(error: Error | undefined): void;
  /** This side has ended the call. */
  onCancel(error: Error): void;
}

/** Takes one call from its wait for a connection, through its attempts, to its status. */
export class CallRunner implements AttemptOwner, Dispatchable, Abortable {
  readonly #dispatcher: Dispatcher;
  readonly #call: ClientCall;
  readonly #deadline: number | undefined;
  readonly #signal: AbortSignal | undefined;
  readonly #ownMetadata: readonly string[];
  readonly #requests: Requests;
  readonly #responses: Responses;
  readonly #ticket: Ticket;
  /** That of the next attempt. */
  #metadata: readonly string[];
  #attempt: Attempt | undefined;
  #schedule: RetrySchedule | undefined;
  #timeout: NodeJS.Timeout | undefined;
  #backoff: NodeJS.Timeout | undefined;
  #resends = 0;
  #retries = 0;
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
    this.#ownMetadata = call.requestFields;
    this.#metadata = this.#ownMetadata;
    this.#requests = streamsRequests(call.method)
      ? new RequestStream(call, input, dispatcher.retryBuffer, (error) => this.cancel(toError(error)))
      : new SingleRequest(call, input, dispatcher.retryBuffer);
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
    this.#dispatch();
  }

  open(connection: PooledConnection, origin: Origin): void {
    const { protocol, maxMessageBytes, http2 } = this.#dispatcher.settings;
    const head = { call: this.#call, deadline: this.#deadline, metadata: this.#metadata };
    this.#call.origin = origin;
    if (protocol === "grpc") {
      this.#openStream(connection as ClientConnection, head, http2.maxHeaderListBytes);
    } else {
      const maxStatusBytes = Math.max(maxMessageBytes, http2.maxHeaderListBytes);
      this.#attempt = new CallExchange(connection, DIALECTS[protocol], head, this, maxStatusBytes);
    }
    if (!this.#isOver) this.#requests.sendOn(this.#attempt as Attempt);
  }

  cancel(error: Error): void {
    if (this.#finish()) this.#responses.onCancel(error);
  }

  onAbort(): void {
    this.cancel(aborted(this.#signal as AbortSignal));
  }

  createDeframer(encoding: string | undefined, Kind = Deframer): Deframer {
    const { maxMessageBytes } = this.#dispatcher.settings;
    const maxBytes = Math.min(maxMessageBytes, this.#call.policy.maxResponseMessageBytes);
    const limitName = maxBytes < maxMessageBytes ? "maxResponseMessageBytes" : "maxMessageBytes";
    return new Kind(maxBytes, compressionNamed(encoding), encoding, limitName);
  }

  onHeaders(fields: ReceivedFields): void {
    this.#requests.commit();
    this.#call.headerFields = this.#withRetries(fields);
    this.#report(this.#call.options.onHeaders, this.#call.headerFields);
  }

  onBytes(deframer: Deframer, length: number): void {
    try {
      this.#responses.onBytes(deframer, this.#attempt as Attempt, length);
    } catch (error) {
      this.cancel(toError(error));
    }
  }

  onDrain(): void {
    this.#requests.onDrain();
  }

  onOutcome({ status, headers, trailers, wasRefused }: AttemptOutcome): void {
    if (this.#isOver) return;
    this.#attempt = undefined;
    if (status === undefined) this.#dispatcher.retryThrottle?.onSuccess();
    else if (this.#tryAgain(status, wasRefused === true)) return;
    if (headers !== undefined) this.onHeaders(headers);
    if (trailers !== undefined) {
      this.#call.trailerFields = this.#withRetries(trailers);
      this.#report(this.#call.options.onTrailers, this.#call.trailerFields);
    }
    if (this.#retries > 0) status?.metadata.set(PREVIOUS_ATTEMPTS, String(this.#retries));
    // The server's timer for the deadline may beat ours.
    const isLate = status?.code === Code.CANCELLED && Date.now() >= (this.#deadline ?? Infinity);
    if (this.#finish()) this.#responses.onStatus(isLate ? deadlineExceeded() : status);
  }

  #openStream(connection: ClientConnection, head: CallHead, maxHeaderBytes: number): void {
    const refusal = refuseIfOversized(connection, head);
    if (refusal === undefined) this.#attempt = new CallStream(connection, head, this, maxHeaderBytes);
    else this.cancel(refusal);
  }

  #tryAgain(status: GrpcError, wasRefused: boolean): boolean {
    const canResend = this.#requests.rewind();
    if (wasRefused && canResend && this.#resends++ < MAX_RESENDS) {
      this.#dispatcher.dispatch(this.#ticket);
      return true;
    }
    const { retryPolicy } = this.#call.policy;
    if (retryPolicy === undefined) return false;
    this.#schedule ??= new RetrySchedule(retryPolicy, this.#dispatcher.retryThrottle);
    // Also for a call that cannot be sent again, whose failure counts for throttling all the same.
    const delayMs = this.#schedule.onFailure(status);
    if (delayMs === undefined || !canResend) return false;
    this.#metadata = [...this.#ownMetadata, PREVIOUS_ATTEMPTS, String(++this.#retries)];
    this.#backoff = setTimeout(() => this.#dispatch(), Math.min(delayMs, MAX_TIMER_MS));
    return true;
  }

  #dispatch(): void {
    const { credentials } = this.#dispatcher.settings;
    if (credentials === undefined) this.#dispatcher.dispatch(this.#ticket);
    else void this.#authenticate(credentials);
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

  #withRetries(fields: ReceivedFields): ReceivedFields {
    return this.#retries === 0
      ? fields
      : [...fields, { name: PREVIOUS_ATTEMPTS, value: String(this.#retries) }];
  }

  /** A callback that throws fails its own call, and leaves the connection alone. */
  #report(callback: ((metadata: Metadata) => void) | undefined, fields: ReceivedFields): void {
    try {
      callback?.(toMetadata(fields));
    } catch (error) {
      this.cancel(toError(error));
    }
  }

  /** Lets go of everything. Returns false if that has happened before. */
  #finish(): boolean {
    if (this.#isOver) return false;
    this.#isOver = true;
    if (this.#timeout !== undefined) clearTimeout(this.#timeout);
    if (this.#backoff !== undefined) clearTimeout(this.#backoff);
    if (this.#signal !== undefined) unwatchSignal(this.#signal, this);
    this.#requests.stop();
    this.#attempt?.cancel();
    this.#dispatcher.release(this.#ticket);
    return true;
  }
}

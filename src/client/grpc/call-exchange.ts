import { toError } from "../../errors/martlet-error.js";
import { Code } from "../../grpc/code.js";
import type { Deframer } from "../../grpc/framing.js";
import { GrpcError } from "../../grpc/grpc-error.js";
import { isConnectField } from "../../grpc/metadata.js";
import { type Method, streamsRequests } from "../../grpc/method.js";
import type {
  ClientExchange,
  ExchangeFault,
  OutgoingHead,
  RequestWriter,
} from "../../http/client-exchange.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import { NO_FIELDS } from "../../http/response/head.js";
import { type PooledConnection, sendOn } from "../pool/pool.js";
import type { Attempt, AttemptOutcome, AttemptOwner, ReceivedFields } from "./attempt.js";
import type { ClientDialect, ResponseReader, ResponseSink } from "./dialect.js";
import { type CallHead, hasUserAgent, USER_AGENT } from "./request-head.js";
import { streamLost } from "./status-mapping.js";

/** One attempt of a call as a request of either HTTP version, for the protocols that need no trailers. */
export class CallExchange implements Attempt, ClientExchange, ResponseSink {
  readonly method: Method;
  readonly maxStatusBytes: number;
  head!: OutgoingHead;
  queuedBodyBytes = 0;
  readonly #connection: PooledConnection;
  readonly #dialect: ClientDialect;
  readonly #callHead: CallHead;
  readonly #owner: AttemptOwner;
  #writer: RequestWriter | undefined;
  #reader: ResponseReader | undefined;
  #heldHeaders: ReceivedFields | undefined;
  /** How much of the chunk that is being read has gone to the call, which consumes that itself. */
  #passedBytes = 0;
  #isSent = false;
  #isOver = false;

  /** Sends the head of a stream of requests. That of a single one waits for `end`, to tell its length. */
  constructor(
    connection: PooledConnection,
    dialect: ClientDialect,
    head: CallHead,
    owner: AttemptOwner,
    maxStatusBytes: number,
  ) {
    this.method = head.call.method;
    this.maxStatusBytes = maxStatusBytes;
    this.#connection = connection;
    this.#dialect = dialect;
    this.#callHead = head;
    this.#owner = owner;
    if (streamsRequests(this.method)) this.#start(undefined);
  }

  write(frame: Uint8Array): boolean {
    return this.#writer?.write(frame) ?? false;
  }

  end(frame: Uint8Array): void {
    const last = streamsRequests(this.method) ? frame : this.#start(frame);
    this.#isSent = true;
    this.#writer?.end(last ?? frame, NO_FIELDS);
  }

  consume(length: number): void {
    const consumed = Math.min(length, this.queuedBodyBytes);
    this.queuedBodyBytes -= consumed;
    if (consumed > 0) this.#writer?.onBodyConsumed(consumed);
  }

  cancel(): void {
    this.#isOver = true;
    this.#writer?.cancel();
    this.#writer = undefined;
  }

  onOpen(writer: RequestWriter): void {
    this.#writer = writer;
  }

  onDrain(): void {
    if (!this.#isOver) this.#owner.onDrain();
  }

  onInformational(): void {}

  /** No upgrade was asked for, so a protocol takes a 101 for malformed. */
  onSwitch(): void {}

  onResponse(status: number, headers: HeaderView): void {
    this.#guarded(() => {
      const reader = this.#dialect.response(status, headers, this);
      if ("push" in reader) this.#reader = reader;
      else this.#conclude(reader, false);
    });
  }

  pushBody(chunk: Uint8Array): void {
    this.queuedBodyBytes += chunk.length;
    this.#passedBytes = 0;
    this.#guarded(() => this.#reader?.push(chunk));
    this.consume(chunk.length - this.#passedBytes);
  }

  endBody(): void {
    this.#guarded(() => this.#conclude((this.#reader as ResponseReader).end(), this.#isSent));
  }

  onFault(fault: ExchangeFault, cause = new Error("the server closed it")): void {
    if (this.#isOver) return;
    if (fault === "oversized") {
      this.#owner.cancel(
        new GrpcError(Code.RESOURCE_EXHAUSTED, "The metadata exceeds the server's limit on headers"),
      );
    } else if (fault === "malformed") {
      const status = new GrpcError(Code.INTERNAL, `The response cannot be used: ${cause.message}`, { cause });
      this.#conclude({ status }, false);
    } else {
      this.#conclude(
        { status: streamLost(cause), wasRefused: fault === "refused" || fault === "displaced" },
        false,
      );
    }
  }

  createDeframer(encoding: string | undefined, Kind?: typeof Deframer): Deframer {
    return this.#owner.createDeframer(encoding, Kind);
  }

  /** Headers end a call's retries. Here even an immediate error comes behind them, so they wait for a message. */
  onHeaders(fields: ReceivedFields): void {
    if (this.#callHead.call.policy.retryPolicy === undefined) this.#owner.onHeaders(fields);
    else this.#heldHeaders = fields;
  }

  onMessages(deframer: Deframer, length: number): void {
    if (this.#heldHeaders !== undefined) this.#owner.onHeaders(this.#heldHeaders);
    this.#heldHeaders = undefined;
    this.#passedBytes += length;
    if (!this.#isOver) this.#owner.onBytes(deframer, length);
  }

  /** Returns the body, if it is known. */
  #start(frame: Uint8Array | undefined): Uint8Array | undefined {
    const { metadata } = this.#callHead;
    const { fields, body } = this.#dialect.request(this.#callHead, frame);
    if (!hasUserAgent(metadata)) fields.push("user-agent", USER_AGENT);
    for (let i = 0; i < metadata.length; i += 2) {
      // Metadata that is passed on from an incoming call may have these, which are the dialect's to set.
      if (metadata[i] !== "accept-encoding" && !isConnectField(metadata[i]))
        fields.push(metadata[i], metadata[i + 1]);
    }
    this.head = {
      method: "POST",
      target: this.method.path,
      authority: undefined,
      fields,
      hasBody: true,
      contentLength: body?.length ?? -1,
      upgrade: undefined,
    };
    sendOn(this.#connection, this);
    return body;
  }

  #guarded(step: () => void): void {
    try {
      if (!this.#isOver) step();
    } catch (error) {
      this.#owner.cancel(toError(error));
    }
  }

  #conclude(outcome: AttemptOutcome, isComplete: boolean): void {
    if (this.#isOver) return;
    if (isComplete) this.#writer = undefined;
    this.cancel();
    this.#owner.onOutcome({ headers: this.#heldHeaders, ...outcome });
  }
}

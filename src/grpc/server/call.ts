import { toError } from "../../errors/martlet-error.js";
import { ContextKey, type RequestContext } from "../../http/request/context.js";
import type { ServerRequest } from "../../http/request/request.js";
import type { ServerResponse } from "../../http/response/response.js";
import { callListener } from "../../logging/logger.js";
import { scopeOf } from "../../spi/scope.js";
import { Code } from "../code.js";
import type { Compression } from "../compression.js";
import { messageTooLarge, writeMessage } from "../framing.js";
import type { GrpcError } from "../grpc-error.js";
import { cancelled } from "../grpc-error.js";
import { Metadata, type MetadataValue, metadataFields, readMetadata } from "../metadata.js";
import type { Marshallers, Method } from "../method.js";
import type { Dialect } from "./dialect.js";
import type { GrpcSettings } from "./options.js";
import { Outbox } from "./outbox.js";

/** Below this, gzip's own header and the work outweigh what it saves. */
const MIN_COMPRESSED_BYTES = 1024;
const NO_TRAILERS: readonly string[] = [];

/** What an HTTP filter can learn of a call. */
export interface CallSummary {
  /** `undefined` if the server has no such method. */
  readonly method: Method | undefined;
  /** The final status code; `undefined` while the call is running. */
  readonly code: Code | undefined;
  /** How many request messages have been read. */
  readonly messagesReceived: number;
  /** How many response messages have been written. */
  readonly messagesSent: number;
}

/** In `req.context` of every request that was answered as gRPC, gRPC-Web or Connect. Read it in `res.onFinish`. */
export const GRPC_CALL = new ContextKey<CallSummary>("grpc call");

/** Whoever runs the call's handler. */
export interface CallOwner {
  /** `abortReason` is set if the call ended without waiting for its handler. Called once. */
  onCallEnded(abortReason: GrpcError | undefined): void;
}

type FinishListener = (error: GrpcError | undefined) => void;

/** One call, as its interceptors and its handler see it. */
export class ServerCall implements CallSummary {
  /** The method that was called. */
  readonly method: Method;
  /** The HTTP request that carries the call, with its authority, addresses and TLS facts. */
  readonly request: ServerRequest;
  /**
   * Whether the next response messages are compressed, whatever their size, if the client accepts that. It
   * must be set once before the headers leave, unless the option `compression` is on. Default: the option decides.
   */
  compress: boolean | undefined = undefined;
  /** How many request messages have been read. */
  messagesReceived = 0;
  /** How many response messages have been written. */
  messagesSent = 0;
  /** @internal */
  lastRequestCompressed = false;
  /** @internal In milliseconds since the epoch. */
  expiresAt: number | undefined = undefined;
  /** @internal For the format that the client has chosen. */
  marshallers: Marshallers;
  /** @internal */
  readonly dialect: Dialect;
  readonly #res: ServerResponse;
  readonly #settings: GrpcSettings;
  readonly #owner: CallOwner;
  readonly #outbox: Outbox;
  #state: "open" | "finished" | "aborted" = "open";
  #error: GrpcError | undefined;
  #isWatching = false;
  #metadata: Metadata | undefined;
  #trailers: Metadata | undefined;
  #compression: Compression | undefined;
  #controller: AbortController | undefined;
  #listeners: FinishListener[] | undefined;

  /** @internal */
  constructor(
    method: Method,
    req: ServerRequest,
    res: ServerResponse,
    dialect: Dialect,
    settings: GrpcSettings,
    owner: CallOwner,
  ) {
    this.method = method;
    this.request = req;
    this.#res = res;
    this.marshallers = method;
    this.dialect = dialect;
    this.#outbox = new Outbox(res, dialect);
    this.#settings = settings;
    this.#owner = owner;
  }

  /** What the client sent with the call. */
  get metadata(): Metadata {
    this.#metadata ??= readMetadata(this.request.headers);
    return this.#metadata;
  }

  /** Typed values that HTTP filters and interceptors pass to the handler. It is `request.context`. */
  get context(): RequestContext {
    return this.request.context;
  }

  /** When the client stops waiting, if it has said so. */
  get deadline(): Date | undefined {
    return this.expiresAt === undefined ? undefined : new Date(this.expiresAt);
  }

  /** Aborts, with a `GrpcError`, when the deadline passes, the client cancels or its stream turns out bad. */
  get signal(): AbortSignal {
    if (this.#controller === undefined) {
      this.watchResponse();
      this.#controller = new AbortController();
      if (this.#state === "aborted") this.#controller.abort(this.#error);
    }
    return this.#controller.signal;
  }

  /** Whether the request message that was read last had come compressed. */
  get isRequestCompressed(): boolean {
    return this.lastRequestCompressed;
  }

  /** The final status code; `undefined` while the call is running. */
  get code(): Code | undefined {
    if (this.#state !== "open") return this.#error?.code ?? Code.OK;
    return this.#res.closed ? Code.CANCELLED : undefined;
  }

  /** Sets a response header, in place of any earlier value. Throws once the headers have left. */
  header<Key extends string>(key: Key, value: MetadataValue<Key> | readonly MetadataValue<Key>[]): this {
    const lines = metadataFields(new Metadata({ [key]: value })).filter((_, index) => index % 2 === 1);
    if (this.code === undefined) this.#res.header(key, lines);
    return this;
  }

  /** Sets a trailer, in place of any earlier value. It leaves with the status, whichever that is. */
  trailer<Key extends string>(key: Key, value: MetadataValue<Key> | readonly MetadataValue<Key>[]): this {
    this.#trailers ??= new Metadata();
    this.#trailers.delete(key);
    for (const [name, each] of new Metadata({ [key]: value })) this.#trailers.append(name, each);
    return this;
  }

  /** Sends the headers now. Otherwise they leave with the first message. A unary Connect call sends them last. */
  sendHeaders(): this {
    if (this.code !== undefined || this.#res.headSent || this.dialect.hasStatusInHead) return this;
    this.#chooseCompression();
    this.dialect.sendHead(this.#res);
    return this;
  }

  /** Calls `listener` once, when the call has its status: with nothing for OK, or else with the error. */
  onFinish(listener: (error: GrpcError | undefined) => void): this {
    this.watchResponse();
    if (this.#state === "open") this.#listeners = [listener, ...(this.#listeners ?? [])];
    else this.#notify(listener);
    return this;
  }

  /** @internal Has the call abort when the client goes away. A call that never waits saves this. */
  watchResponse(): void {
    if (this.#isWatching) return;
    this.#isWatching = true;
    this.#res.onFinish((cause) => {
      if (this.#state === "open") this.abort(cancelled(cause));
    });
    if (this.request.version === "2") return;
    // An HTTP/1 client cancels by closing its connection, which only the signal tells before the next write.
    const { signal } = this.request;
    if (signal.aborted) this.abort(cancelled(signal.reason));
    else signal.addEventListener("abort", () => this.abort(cancelled(signal.reason)));
  }

  /** @internal False means that the client is behind, or that the call is over. */
  send(message: unknown): boolean {
    if (this.code !== undefined) return false;
    writeMessage(this.#outbox.writer, this.marshallers.response, message, this);
    this.messagesSent++;
    return this.#outbox.send();
  }

  /** @internal For the next response. Throws if it is too large. */
  compressionFor(length: number): Compression | undefined {
    const { maxSendMessageBytes, compression } = this.#settings;
    if (length > maxSendMessageBytes) {
      throw messageTooLarge(`A response of ${length} bytes`, maxSendMessageBytes, "maxSendMessageBytes");
    }
    if (!this.#res.headSent) this.#chooseCompression();
    const compresses = this.compress ?? (compression && length >= MIN_COMPRESSED_BYTES);
    return compresses ? this.#compression : undefined;
  }

  /** @internal Ends the call with its handler's outcome. Never throws. */
  finish(error: GrpcError | undefined): void {
    this.#end("finished", error);
  }

  /** @internal Ends the call without waiting for its handler. Never throws. */
  abort(reason: GrpcError): void {
    this.#end("aborted", reason);
  }

  #end(state: "finished" | "aborted", error: GrpcError | undefined): void {
    if (this.#state !== "open") return;
    if (this.#res.closed) {
      this.#state = "aborted";
      this.#error = error?.code === Code.CANCELLED ? error : cancelled();
    } else {
      this.#state = state;
      this.#error = error;
      this.#sendStatus(error);
    }
    const abortReason = this.#state === "aborted" ? this.#error : undefined;
    if (this.#controller !== undefined || this.#listeners !== undefined) {
      scopeOf(this.request).run(() => {
        if (abortReason !== undefined) this.#controller?.abort(abortReason);
        for (const listener of this.#listeners ?? []) this.#notify(listener);
      });
    }
    this.#owner.onCallEnded(abortReason);
  }

  #sendStatus(error: GrpcError | undefined): void {
    try {
      this.#outbox.end(error, this.#trailers === undefined ? NO_TRAILERS : metadataFields(this.#trailers));
    } catch (err) {
      this.request.connection.logger.error(
        { err, path: this.request.path },
        "A gRPC status could not be sent",
      );
      this.#res.abort(toError(err));
    }
  }

  #chooseCompression(): void {
    if (this.compress === undefined && !this.#settings.compression) return;
    this.#compression = this.dialect.chooseCompression(this.request, this.#res);
  }

  #notify(listener: FinishListener): void {
    callListener(this.request.connection.logger, "An onFinish listener", listener, this.#error);
  }
}

import type { Buffer } from "node:buffer";
import { MartletError } from "../../errors/martlet-error.js";
import { Exchange } from "../../http/exchange.js";
import { HeaderList } from "../../http/fields/header-list.js";
import type { HeaderView } from "../../http/fields/header-view.js";
import type { HttpError } from "../../http/http-error.js";
import type { ResponseHead } from "../../http/response/head.js";
import type { Upgrade } from "../../spi/protocol.js";
import { Refusals } from "../../spi/refusals.js";
import { ErrorCode, malformed } from "../errors.js";
import { encodeFields, readTrailers } from "../field-rules.js";
import type { Field } from "../hpack/field.js";
import type { Stream, StreamListener } from "../stream.js";
import type { Http2Connection } from "./connection.js";
import { listTooLarge } from "./refusal.js";
import type { Http2Head } from "./request-head.js";
import { encodeResponseHead } from "./response-head.js";
import { Tunnel } from "./tunnel.js";

/** One request on its stream: passes the body up with the handler's backpressure, and the response down. */
export class Http2Exchange extends Exchange implements StreamListener {
  readonly #owner: Http2Connection;
  readonly #stream: Stream;
  readonly #tunnel: Tunnel | undefined;
  /** `"orphaned"`: the stream was reset under them, and keeps its slot until they return. */
  #handlers: "none" | "running" | "orphaned" = "none";
  /** The client holds its body back until it gets 100 Continue. */
  #awaitsContinue: boolean;
  #bodyBytes = 0;
  #trailers: HeaderView | undefined;
  /** When the request body last moved. */
  #progressAt = 0;
  /** Set once the response is out and nobody wants what the client still sends. */
  #stopUpload: (() => void) | undefined;

  constructor(owner: Http2Connection, stream: Stream, head: Http2Head, hasBody: boolean) {
    super(owner.context, head, hasBody);
    this.#owner = owner;
    this.#stream = stream;
    this.#tunnel = head.isConnect ? new Tunnel(stream, head.protocol, owner.ledger) : undefined;
    this.#awaitsContinue = head.hasExpectation;
  }

  /** Since when the client has kept this exchange waiting, or `Infinity`. */
  get stalledSince(): number {
    return Math.min(this.#stream.blockedSince, this.#isInputAwaited() ? this.#progressAt : Infinity);
  }

  /** Runs the handlers. */
  serve(): void {
    const { context } = this.#owner;
    this.#handlers = "running";
    context.serve(this);
  }

  /** Answers with `error` in place of the handlers. A response that has begun is broken off instead. */
  refuse(error: HttpError): void {
    this.#owner.context.reportProtocolError(error);
    const { isFinished } = this;
    const { headSent } = this.response;
    this.cancel(error);
    if (isFinished) this.#checkUploadWanted();
    else if (headSent) this.#stream.reset(ErrorCode.CANCEL, error);
    else {
      const head = Refusals.headOf(error);
      this.#sendHead(head, this.request.method === "HEAD");
      this.#stream.end(error.message, this.request.method === "HEAD" ? 0 : head.contentLength, []);
    }
  }

  /** `timeouts.stallMs` have passed since `stalledSince`. */
  onStall(): void {
    const { timeouts } = this.#owner.context;
    if (this.#stream.blockedSince === this.stalledSince) {
      const message = `The client kept its window shut for ${timeouts.stallMs} ms (timeouts.stallMs)`;
      this.#stream.reset(ErrorCode.CANCEL, new MartletError("ERR_WRITE_STALLED", message));
    } else if (this.#stopUpload !== undefined) {
      this.#stopUpload();
    } else {
      this.refuse(Refusals.bodyStalled(timeouts));
    }
  }

  /** The server is stopping. Requests simply finish, but a tunnel's protocol has to be told. */
  shutdown(): void {
    this.#tunnel?.transport?.shutdown();
  }

  writeInformational(status: number, fields: readonly string[]): void {
    const { encoder, frames } = this.#owner;
    if (status === 100) this.#awaitsContinue = false;
    encoder.begin();
    encoder.addStatus(status);
    encodeFields(encoder, fields);
    // Past the stream, for which this is no answer: a reset that follows still counts as overhead.
    frames.headers(this.#stream.id, encoder, false);
  }

  writeHead(head: ResponseHead, isLast: boolean): void {
    if (head.status < 300) {
      // Any 2xx would tell the client that its protocol has started (RFC 8441 §5).
      if (this.#tunnel !== undefined && this.request.method === "GET") head.status = 501;
      // A handler that streams its response may read the body later, when it is too late for a 100.
      else if (this.#awaitsContinue && head.contentLength === -1 && !isLast) this.#sendContinue();
    }
    this.#sendHead(head, isLast);
  }

  writeBody(chunk: Uint8Array | string, length: number): boolean {
    return this.#stream.write(chunk, length);
  }

  protected writeEnd(chunk: Uint8Array | string, length: number, trailers: readonly string[]): void {
    this.#stream.end(chunk, length, trailers);
  }

  protected writeAbort(reason: Error): void {
    this.#stream.reset(ErrorCode.INTERNAL_ERROR, reason);
  }

  offersUpgrade(token: string): boolean {
    return this.#tunnel?.offers(token) ?? false;
  }

  switchProtocols(head: ResponseHead, token: string, connect: Upgrade["connect"]): void {
    head.status = 200;
    head.contentLength = -1;
    this.#sendHead(head, false);
    this.finish();
    this.#tunnel?.open(token, connect, this.#owner.context);
    if (this.#owner.isShuttingDown) this.shutdown();
  }

  onBodyDemand(): void {
    this.#progressAt = this.#owner.timer.now;
    if (this.#awaitsContinue) this.#sendContinue();
  }

  onBodyConsumed(length: number): void {
    this.#progressAt = this.#owner.timer.now;
    this.#stream.consume(length, this.hasBodyRoom);
    this.#checkUploadWanted();
  }

  override onHandlersSettled(): void {
    const wasOrphaned = this.#handlers === "orphaned";
    this.#handlers = "none";
    if (!wasOrphaned) {
      this.#checkUploadWanted();
      return;
    }
    this.#owner.removeOrphan(this);
    this.#stream.release();
  }

  onHeaders(fields: Field[] | undefined, isLast: boolean): void {
    const { context, options } = this.#owner;
    if (this.#tunnel !== undefined) throw malformed("HEADERS cannot follow a CONNECT request");
    if (!isLast) throw malformed("Trailers must end the stream");
    if (fields === undefined) this.refuse(listTooLarge(options, context.limits));
    else if (fields.length > context.limits.maxHeaderCount)
      this.refuse(Refusals.tooManyFields(context.limits));
    else this.#trailers = new HeaderList(readTrailers(fields));
  }

  onData(chunk: Buffer): void {
    const { context, timer } = this.#owner;
    this.#awaitsContinue = false;
    if (this.#tunnel !== undefined) this.#tunnel.onData(chunk);
    if (!this.isBodyPending) return;
    if (this.#stopUpload === undefined) this.#progressAt = timer.now;
    this.#bodyBytes += chunk.length;
    if (this.#bodyBytes > context.limits.maxBodyBytes) this.refuse(Refusals.bodyTooLarge(context.limits));
    else this.pushBody(chunk);
  }

  onEnd(): void {
    if (this.isBodyPending) this.endBody(this.#trailers);
    else this.#tunnel?.transport?.onStreamEnd();
  }

  onDrain(): void {
    this.#tunnel?.transport?.onStreamSent();
    this.drain();
  }

  onEndSent(): void {
    this.#tunnel?.transport?.onStreamSent();
    this.#checkUploadWanted();
  }

  onClose(error: Error | undefined): void {
    if (this.#stopUpload !== undefined) this.#owner.pinger.forget(this.#stopUpload);
    this.#tunnel?.closeEarlyAccount();
    const stream = this.#stream;
    const isCutShort = this.isCancelled || !stream.isSent;
    if (isCutShort && this.#handlers === "running") {
      this.#handlers = "orphaned";
      this.#owner.addOrphan(this);
    } else {
      stream.release();
    }
    if (error === undefined) return;
    const reason = stream.wasClosedLocally ? error : Refusals.clientGone(error);
    this.cancel(reason);
    this.#tunnel?.transport?.destroy(reason);
  }

  #sendHead(head: ResponseHead, isLast: boolean): void {
    const { encoder, timer } = this.#owner;
    this.#awaitsContinue = false;
    encodeResponseHead(encoder, head, timer.date);
    this.#stream.sendHeaders(isLast);
  }

  #sendContinue(): void {
    this.#awaitsContinue = false;
    if (this.isBodyPending) this.writeInformational(100, []);
  }

  #isInputAwaited(): boolean {
    if (!this.#stream.isReceiving) return false;
    if (this.isBodyPending && this.isBodyBeingRead) return this.queuedBodyBytes === 0 && !this.mayBodyIdle;
    return this.#stopUpload !== undefined;
  }

  #isUploadUnwanted(): boolean {
    const stream = this.#stream;
    if (!stream.isReceiving || !stream.isSent || this.#tunnel?.transport !== undefined) return false;
    return this.#handlers === "none" && !(this.isBodyPending && this.isBodyBeingRead);
  }

  /**
   * RST_STREAM with NO_ERROR stops a client that is still sending after the response (RFC 9113 §8.1). Some
   * clients drop a response that arrives together with it, so it waits until a PING shows that they have it.
   */
  #checkUploadWanted(): void {
    if (this.#stopUpload !== undefined || !this.#isUploadUnwanted()) return;
    this.#progressAt = this.#owner.timer.now;
    const { pinger } = this.#owner;
    const stop = (): void => {
      pinger.forget(stop);
      this.#stopUpload = undefined;
      if (!this.#isUploadUnwanted()) return;
      this.#stream.reset(ErrorCode.NO_ERROR, Refusals.bodyDiscarded());
    };
    this.#stopUpload = stop;
    pinger.afterRoundTrip(stop);
  }
}

import { toError } from "../../errors/martlet-error.js";
import { HttpError } from "../../http/http-error.js";
import type { ResponseHead } from "../../http/response/head.js";
import type { ConnectionContext } from "../../spi/protocol.js";
import { Refusals } from "../../spi/refusals.js";
import type { ServerConnection, Transport } from "../../transport/transport.js";
import { BodyIntake } from "./body-intake.js";
import { Http1Exchange, type PendingSwitch } from "./exchange.js";
import { HeadParser, skipEmptyLines } from "./head-parser.js";
import type { Http1Options } from "./options.js";
import type { Http1Head } from "./request-head.js";
import { writeRefusal } from "./response-writer.js";

/** After `req.signal` has told a handler that its client may be gone, how long it has to answer anyway. */
const INTERRUPTED_GRACE_MS = 500;

const SETTLED = Promise.resolve();

/**
 * An HTTP/1.1 connection. It serves one request at a time: pipelined ones wait in the reader as bytes,
 * which keeps the answers in order and the queue bounded. Every event leads to `#advance`, which does
 * all that can be done and then sets the pause and the timeout for whatever it is waiting for.
 */
export class Http1Connection implements ServerConnection {
  readonly transport: Transport;
  readonly context: ConnectionContext;
  readonly #options: Http1Options;
  /** Set while a head has arrived in part. */
  #parser: HeadParser | undefined;
  #exchange: Http1Exchange | undefined;
  #intake: BodyIntake | undefined;
  /** `"new"` until the first request. From `"draining"` on, a response closes the connection. */
  #phase: "new" | "open" | "draining" | "done" = "new";
  #isAdvancing = false;
  #isCongested = false;
  #peerEnded = false;

  constructor(transport: Transport, context: ConnectionContext, options: Http1Options) {
    this.transport = transport;
    this.context = context;
    this.#options = options;
    const { headMs, idleMs } = context.timeouts;
    transport.setTimeout(Math.min(headMs || idleMs, idleMs || headMs));
  }

  onData(): void {
    this.#advance();
  }

  onDrain(): void {
    this.#isCongested = false;
    this.#exchange?.drain();
    this.#advance();
  }

  onEnd(): void {
    this.#peerEnded = true;
    this.#advance();
  }

  onClose(error?: Error): void {
    this.#phase = "done";
    const exchange = this.#exchange;
    // An error's stack trace would be a tenth of what a connection with one request costs.
    if (exchange !== undefined && (!exchange.isFinished || exchange.isBodyPending))
      exchange.cancel(Refusals.clientGone(error));
  }

  onShutdown(): void {
    const isNew = this.#phase === "new";
    this.#phase = "draining";
    if (this.#exchange !== undefined || this.#parser !== undefined) return;
    const graceMs = isNew ? this.context.firstBytesGraceMs : this.context.idleGraceMs;
    if (graceMs > 0) this.transport.setTimeout(graceMs);
    else this.#closeIdle();
  }

  onTimeout(): void {
    const { timeouts } = this.context;
    if (this.#parser !== undefined)
      this.#refuse(Refusals.timedOut("The request head did not arrive", timeouts, "headMs"));
    else if (this.#exchange === undefined) this.#onIdleTimeout();
    else if (this.#exchange.isBodyPending) this.#refuse(Refusals.bodyStalled(timeouts));
    else if (this.transport.bufferedBytes > 0) this.#advance();
    else this.#end(Refusals.clientGone());
  }

  /** For the exchange: sends what it has written, and returns whether the peer is keeping up. */
  commit(): boolean {
    if (this.#peerEnded) this.#awaitAnswerToEndedPeer();
    if (this.transport.commit()) return true;
    this.#isCongested = true;
    return false;
  }

  /** For the exchange: whether the response with this head can promise that the connection stays open. */
  mayPersist(exchange: Http1Exchange, head: ResponseHead): boolean {
    if (this.#phase !== "open") return false;
    if (!exchange.isBodyPending) return !this.#isPipelinedInVain();
    // A reader that gives up has usually found the body too large. A close that was not announced would lose
    // the client's next request, so the rest must be known to be small enough to drain.
    if (exchange.wasBodyDemanded && !exchange.isBodyBeingRead) return this.#intake?.isSureToDrain === true;
    // While a response of unknown length is under way, its handler may yet read the body.
    return !exchange.awaitsContinue && (head.contentLength === -1 || !this.#intake?.isAbandoned);
  }

  /** For the exchange: it has ended, or wants more of its body. */
  proceed(): void {
    if (this.#isAdvancing) return;
    if (this.transport.reader.available === 0 && !this.#exchange?.isBodyPending) this.#advance();
    // The next handler must not run inside a call that this one makes.
    else SETTLED.then(() => this.#advanceLater());
  }

  /** For the exchange: its response must not look complete. */
  breakOff(reason: Error): void {
    // Where a close marks the end of the body, only a reset tells the client otherwise.
    if (this.#exchange?.framing === "close") this.transport.destroy(reason, { reset: true });
    this.#end(reason);
  }

  #advanceLater(): void {
    try {
      this.#advance();
      this.transport.reader.compact();
    } catch (error) {
      this.context.logger.error({ err: error }, "HTTP/1.1 failed, so its connection was closed");
      this.transport.destroy(toError(error));
    }
  }

  #advance(): void {
    if (this.#isAdvancing) return;
    this.#isAdvancing = true;
    try {
      let progressed = true;
      while (progressed && this.#phase !== "done") {
        progressed = this.#exchange === undefined ? this.#readHead() : this.#tend(this.#exchange);
      }
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      this.#refuse(error);
    } finally {
      this.#isAdvancing = false;
    }
  }

  #readHead(): boolean {
    const { transport } = this;
    if (this.#isCongested) return this.#holdInput();
    if (transport.reader.available > 0) {
      const parser = this.#parser ?? new HeadParser();
      const head = this.#parse(parser);
      if (head !== undefined) return this.#begin(head);
      // Set once for the whole head, so that trickling bytes do not put it off.
      if (this.#parser === undefined && skipEmptyLines(transport.reader)) {
        this.#parser = parser;
        transport.setTimeout(this.context.timeouts.headMs);
      }
    }
    if (!this.#peerEnded) transport.resume();
    else if (transport.reader.available > 0)
      throw Refusals.badRequest("The connection ended inside the request head");
    else this.#end(undefined);
    return false;
  }

  #parse(parser: HeadParser): Http1Head | undefined {
    try {
      return parser.parse(this.transport.reader, this.context.limits);
    } catch (error) {
      // The refusal asks it for the method.
      this.#parser = parser;
      throw error;
    }
  }

  #begin(head: Http1Head): true {
    const { context } = this;
    const exchange = new Http1Exchange(this, head);
    this.#parser = undefined;
    this.#exchange = exchange;
    if (this.#phase === "new") this.#phase = "open";
    if (head.bodyLength !== 0) {
      // What came with the head is decoded first, so that no handler runs for a request known to be bad.
      this.#intake = new BodyIntake(exchange, context.limits);
      this.#intake.read(this.transport.reader);
      if (this.#options.sendContinue === "immediately") exchange.sendContinue();
    }
    context.serve(exchange);
    return true;
  }

  /** Moves the exchange along. Returns true when it is over and the next request may start. */
  #tend(exchange: Http1Exchange): boolean {
    const intake = this.#intake;
    if (intake !== undefined && exchange.isBodyPending) {
      intake.read(this.transport.reader);
      if (exchange.isBodyPending) return this.#awaitBody(exchange, intake);
    }
    if (!exchange.isFinished) return this.#awaitResponse();
    if (exchange.pendingSwitch !== undefined) return this.#switch(exchange, exchange.pendingSwitch);
    const isOpen = this.#phase === "open";
    // A head that left before the shutdown has promised the client another request.
    const idleMs = isOpen ? this.context.timeouts.idleMs : this.context.idleGraceMs;
    if (!exchange.keepAlive && this.#hasPeerFinished(exchange.head)) this.transport.end({ linger: false });
    if (!exchange.keepAlive || !(isOpen || idleMs > 0) || this.#isPipelinedInVain())
      return this.#end(undefined);
    this.#exchange = undefined;
    this.#intake = undefined;
    this.transport.setTimeout(idleMs);
    return true;
  }

  /** A client that asks for the close sends no more (RFC 9112 §9.6), though some follow a body with a CRLF. */
  #hasPeerFinished(head: Http1Head): boolean {
    return !head.keepAlive && head.bodyLength === 0 && this.transport.reader.available === 0;
  }

  /** Whether the next request has come already, although pipelining is off. */
  #isPipelinedInVain(): boolean {
    return !this.#options.pipelining && skipEmptyLines(this.transport.reader);
  }

  #awaitBody(exchange: Http1Exchange, intake: BodyIntake): false {
    const { transport } = this;
    if (this.#peerEnded) throw Refusals.badRequest("The connection ended inside the request body");
    if (exchange.isFinished && exchange.pendingSwitch === undefined) {
      const endsByClose = !exchange.keepAlive && !exchange.isBodyBeingRead && exchange.framing === "close";
      if (intake.isAbandoned || endsByClose) return this.#end(Refusals.bodyDiscarded());
    }
    if (intake.isAhead) transport.pause();
    else transport.resume();
    transport.setTimeout(intake.isAwaited && !intake.isAhead ? this.context.timeouts.stallMs : 0);
    return false;
  }

  #awaitResponse(): false {
    // A slow handler is not an idle connection.
    this.transport.setTimeout(0);
    if (this.#peerEnded) this.#awaitAnswerToEndedPeer();
    return this.#holdInput();
  }

  /**
   * A client that has left and one that has only half-closed look the same. So the handler is told, and
   * its response is still sent, for as long as it keeps writing.
   */
  #awaitAnswerToEndedPeer(): void {
    const exchange = this.#exchange;
    if (exchange === undefined || exchange.isFinished) return;
    const wasHeard = this.transport.reader.available === 0 && exchange.interrupt(Refusals.clientGone());
    this.transport.setTimeout(wasHeard ? INTERRUPTED_GRACE_MS : this.context.timeouts.stallMs);
  }

  /** Reading goes on for a while, since only a read shows that the client has gone. */
  #holdInput(): false {
    const { transport } = this;
    if (transport.reader.available >= this.#options.maxPipelinedBytes) transport.pause();
    else transport.resume();
    return false;
  }

  #switch(exchange: Http1Exchange, pending: PendingSwitch): false {
    exchange.writeSwitch(pending);
    this.#phase = "done";
    this.transport.handOver(pending.token, () => pending.connect(this.transport, this.context));
    return false;
  }

  #refuse(error: HttpError): void {
    const exchange = this.#exchange;
    this.context.reportProtocolError(error);
    if (exchange === undefined || exchange.framing === "unsent") {
      const isForHead = this.#parser?.isForHead(this.transport.reader) ?? exchange?.head.method === "HEAD";
      writeRefusal(this.transport.writer, error, this.context.timer.date, !isForHead);
      this.transport.commit();
      this.#end(error);
    } else if (exchange.isFinished) this.#end(error);
    else this.breakOff(error);
  }

  #onIdleTimeout(): void {
    // A response that is still on its way is watched by the transport, for stalls.
    const isSending = this.#phase === "open" && this.transport.bufferedBytes > 0;
    if (isSending) this.transport.setTimeout(this.context.timeouts.idleMs);
    else this.#closeIdle();
  }

  #closeIdle(): void {
    // With nothing on its way in either direction, there is no reason to wait for the peer's close.
    if (this.transport.bufferedBytes === 0 && this.transport.reader.available === 0) this.transport.destroy();
    this.#end(undefined);
  }

  #end(reason: Error | undefined): false {
    this.#phase = "done";
    this.transport.end();
    if (reason !== undefined) this.#exchange?.cancel(reason);
    return false;
  }
}

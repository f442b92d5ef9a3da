import type { Buffer } from "node:buffer";
import type { ConnectionContext } from "../../spi/protocol.js";
import type { Ledger } from "../../transport/ledger/ledger.js";
import type { Timeout } from "../../transport/timer.js";
import type { Transport } from "../../transport/transport.js";
import {
  ConnectionError,
  contentTooShort,
  ErrorCode,
  protocolError,
  refusalOfTls,
  StreamError,
} from "../errors.js";
import { MAX_UINT31, PREFACE } from "../frame.js";
import type { Field } from "../hpack/field.js";
import { ReadProgress } from "../read-progress.js";
import { Session } from "../session.js";
import type { SettingChanges } from "../settings.js";
import { Http2Exchange } from "./exchange.js";
import type { ServerSessionOptions } from "./options.js";
import { Orphans } from "./orphans.js";
import { listTooLarge, PLACEHOLDER_FIELDS, refusalOf } from "./refusal.js";
import { Http2Head } from "./request-head.js";
import { StallWatch } from "./stall-watch.js";

/** How long the second GOAWAY waits for the PING that shows that no more requests are on their way. */
const DRAIN_PING_MS = 1000;

/** A body of up to one default frame usually comes in the same read as its head. */
const SMALL_BODY_BYTES = 16 * 1024;

/** What a connection waits for. With `"reader"`, all responses have left, and the client is still reading them. */
type Wait = "head" | "request" | "handlers" | "reader";
const TIMEOUT_FOR = { head: "headMs", request: "idleMs", reader: "stallMs" } as const;

/** The HTTP/1.1 request that asked for `Upgrade: h2c`, and becomes stream 1. */
export interface UpgradedRequest {
  readonly settings: SettingChanges;
  readonly fields: Field[];
  readonly body: Buffer;
}

/** The server's end of a connection: turns streams into exchanges, bounds them, and drains. */
export class Http2Connection extends Session<Http2Exchange> {
  declare readonly options: ServerSessionOptions;
  readonly context: ConnectionContext;
  /** Whether the server is stopping. */
  isShuttingDown = false;
  readonly #progress: ReadProgress;
  readonly #stallWatch: StallWatch;
  #orphans: Orphans | undefined;
  /** Whether the frames being read have cancelled handlers, which have had no chance to return yet. */
  #hasNewOrphans = false;
  #hasPreface = false;
  #upgradeRequest: UpgradedRequest | undefined;
  #lastServedId = 0;
  /** `"warned"` between the two GOAWAY frames, `"refusing"` after them, `"ended"` after our last byte. */
  #phase: "open" | "warned" | "refusing" | "ended" = "open";
  #drainTimeout: Timeout | undefined;
  /** What the transport's timeout is set for; `undefined` has it set anew. */
  #awaited: Wait | undefined;
  #isReading = false;
  /** Requests whose small bodies may follow among the frames that are being read. */
  #waiting: Http2Exchange[] | undefined;

  constructor(transport: Transport, context: ConnectionContext, options: ServerSessionOptions) {
    super(transport, context.timer, options, {
      maxConcurrentStreams: options.maxConcurrentStreams,
      maxHeaderListSize: options.maxHeaderListBytes ?? context.limits.maxHeaderBytes,
      enableConnectProtocol: options.extendedConnect ? 1 : 0,
    });
    this.context = context;
    const { timer, timeouts } = context;
    const keepAliveMs = options.keepAliveIntervalMs > 0 ? options.keepAliveTimeoutMs : Infinity;
    this.#progress = new ReadProgress(
      this.frames,
      timer,
      Math.min(timeouts.stallMs || Infinity, keepAliveMs),
    );
    this.scheduler.readProgress = this.#progress;
    this.#stallWatch = new StallWatch(this.streams, this.#progress, timer, timeouts.stallMs);
    this.#updateTimeout();
    const refusal = refusalOfTls(context.tls?.version);
    if (refusal !== undefined) this.fail(refusal);
  }

  override get ledger(): Ledger | undefined {
    return this.context.ledger;
  }

  /**
   * Takes over the request that the connection was upgraded with. It is served once the client's preface is
   * here, since clients have little room for what follows the 101 at once.
   */
  adopt(request: UpgradedRequest): void {
    this.applySettings(request.settings);
    this.#upgradeRequest = request;
  }

  /** `exchange` has lost its stream, and keeps its slot until `removeOrphan`. */
  addOrphan(exchange: Http2Exchange): void {
    if (this.isClosed) return;
    const { stallMs } = this.context.timeouts;
    this.#orphans ??= new Orphans(this.timer, stallMs, (oldest) => this.#onOverdueOrphan(oldest));
    this.#orphans.add(exchange);
    this.#hasNewOrphans = this.#isReading;
    this.#letOrphansReturn();
  }

  removeOrphan(exchange: Http2Exchange): void {
    this.#orphans?.delete(exchange);
  }

  override onData(): void {
    if (!this.#hasPreface && !this.#readPreface()) return;
    this.#isReading = true;
    super.onData();
    this.#serveWaiting();
    this.#isReading = false;
    this.#hasNewOrphans = false;
    this.#updateTimeout();
  }

  override onClose(error?: Error): void {
    super.onClose(error);
    this.#stallWatch.stop();
    this.#orphans?.stop();
    this.#drainTimeout?.stop();
  }

  onShutdown(): void {
    this.isShuttingDown = true;
    this.#drain();
    for (const { listener } of this.streams.values()) listener.shutdown();
  }

  onTimeout(): void {
    if (this.#phase === "ended") this.#close();
    else if (this.#awaited === "head") this.#failSlowHead();
    else this.#drain();
  }

  override onPingFrame(high: number, low: number, isAck: boolean): void {
    if (isAck && this.#progress.onAck(high, low)) {
      this.transport.noteProgress?.();
      if (this.#awaited === "reader") this.#awaited = undefined;
    } else {
      super.onPingFrame(high, low, isAck);
    }
  }

  override onResetFrame(streamId: number, errorCode: number): void {
    this.#serveWaiting();
    super.onResetFrame(streamId, errorCode);
  }

  override onSettingsFrame(changes: SettingChanges): void {
    super.onSettingsFrame(changes);
    const request = this.#upgradeRequest;
    if (request === undefined) return;
    this.#upgradeRequest = undefined;
    this.lastStreamId = 1;
    this.#serveUpgraded(request);
  }

  /** It says which of our streams the client will serve, and we open none. The client closes when it is done. */
  onGoAwayFrame(): void {
    this.budget.spend("GOAWAY frames");
  }

  protected get lastProcessedId(): number {
    return this.#lastServedId;
  }

  protected onPeerStream(
    id: number,
    fields: Field[] | undefined,
    isLast: boolean,
    error: StreamError | undefined,
  ): void {
    if (error !== undefined) throw error;
    const { options, context } = this;
    this.#admit();
    const head = new Http2Head(fields ?? PLACEHOLDER_FIELDS, options.extendedConnect);
    if (isLast && head.contentLength > 0) throw contentTooShort();
    const refusal =
      fields === undefined ? listTooLarge(options, context.limits) : refusalOf(head, context.limits);
    const mayWait = head.contentLength > 0 && head.contentLength <= SMALL_BODY_BYTES;
    // Requests start in their order.
    if (!mayWait) this.#serveWaiting();
    const exchange = this.#openExchange(id, head, isLast, !isLast && !head.isConnect);
    if (refusal !== undefined) exchange.refuse(refusal);
    else if (mayWait) this.#wait(exchange);
    else exchange.serve();
    this.#letOrphansReturn();
  }

  protected onNoStreams(): void {
    if (this.#phase === "refusing") this.#end();
    else if (!this.#isReading) this.#updateTimeout();
  }

  protected onPeerError(error: Error): void {
    this.#serveWaiting();
    this.context.reportProtocolError(error);
  }

  #readPreface(): boolean {
    const { reader } = this.transport;
    const match = reader.matchPrefix(PREFACE);
    if (match === "no") this.fail(protocolError("The connection does not begin with the HTTP/2 preface"));
    if (match !== "yes") return false;
    reader.skip(PREFACE.length);
    this.#hasPreface = true;
    return true;
  }

  /** REFUSED_STREAM tells the client that nothing was done, so it may try again (RFC 9113 §8.7). */
  #admit(): void {
    if (this.#phase === "refusing" || this.#phase === "ended")
      throw new StreamError(ErrorCode.REFUSED_STREAM, "The stream follows GOAWAY");
    this.#awaited = undefined;
    this.#progress.onNewStream();
    // A request that is answered at once gives its slot back.
    if (this.#waiting !== undefined && !this.#hasFreeSlot()) this.#serveWaiting();
    if (this.#hasFreeSlot()) return;
    const max = this.options.maxConcurrentStreams;
    if (this.#orphans?.size) this.#orphans.haveBlockedStream = true;
    throw new StreamError(ErrorCode.REFUSED_STREAM, `More than ${max} streams (http2.maxConcurrentStreams)`);
  }

  #hasFreeSlot(): boolean {
    return this.streams.size + (this.#orphans?.size ?? 0) < this.options.maxConcurrentStreams;
  }

  /** A client may cancel a stream and open the next in one packet, which must not be refused for that slot. */
  #letOrphansReturn(): void {
    if (!this.#hasNewOrphans || this.#hasFreeSlot()) return;
    this.#hasNewOrphans = false;
    this.yieldTurn();
  }

  /** Handlers that do not return would block the connection for good, so the client is sent to a new one. */
  #onOverdueOrphan({ request }: Http2Exchange): void {
    if (this.#phase !== "open" || (this.#hasFreeSlot() && !this.#orphans?.haveBlockedStream)) return;
    this.context.logger.warn(
      { handlers: this.#orphans?.size, method: request.method, path: request.path },
      "Handlers of cancelled requests have not returned and use up http2.maxConcurrentStreams, so the " +
        "client is asked to reconnect; make them return when their signal aborts",
    );
    this.#drain();
  }

  #openExchange(id: number, head: Http2Head, hasPeerEnded: boolean, hasBody: boolean): Http2Exchange {
    const stream = this.openStream(id, hasPeerEnded);
    stream.listener = new Http2Exchange(this, stream, head, hasBody);
    stream.expectedBytes = head.contentLength;
    this.#lastServedId = id;
    return stream.listener;
  }

  /** The body is then whole when its handler asks for it, which saves collecting it: 7% of a JSON POST. */
  #wait(exchange: Http2Exchange): void {
    if (this.#waiting === undefined) this.#waiting = [exchange];
    else this.#waiting.push(exchange);
  }

  /** Also before a reset or an error, so that it does not depend on the cuts in the input whether a handler runs. */
  #serveWaiting(): void {
    const waiting = this.#waiting;
    if (waiting === undefined) return;
    this.#waiting = undefined;
    for (const exchange of waiting) if (!exchange.isFinished) exchange.serve();
  }

  #serveUpgraded({ fields, body }: UpgradedRequest): void {
    const exchange = this.#openExchange(1, new Http2Head(fields, false), true, true);
    exchange.pushBody(body);
    exchange.endBody();
    exchange.serve();
  }

  #failSlowHead(): void {
    const message = `The preface or a header block took over ${this.context.timeouts.headMs} ms (timeouts.headMs)`;
    this.fail(new ConnectionError(ErrorCode.ENHANCE_YOUR_CALM, message));
  }

  /** RFC 9113 §6.8: a warning first, and the last stream only when those in flight have arrived. */
  #drain(): void {
    if (this.#phase !== "open" || this.isClosed) return;
    this.#phase = "warned";
    this.frames.goAway(MAX_UINT31, ErrorCode.NO_ERROR, "");
    this.pinger.afterRoundTrip(() => this.#refuseFurtherStreams());
    this.#drainTimeout = this.timer.timeout(() => this.#refuseFurtherStreams());
    this.#drainTimeout.start(DRAIN_PING_MS);
  }

  #refuseFurtherStreams(): void {
    if (this.#phase !== "warned" || this.isClosed) return;
    this.#phase = "refusing";
    this.frames.goAway(this.#lastServedId, ErrorCode.NO_ERROR, "");
    if (this.streams.size === 0) this.#end();
  }

  /** A client that is still reading sends frames, and a closed socket would answer them with a reset. */
  #end(): void {
    this.#phase = "ended";
    if (this.#progress.mayBeBehind) {
      this.transport.endWrite();
      this.#awaited = undefined;
      this.#updateTimeout();
    } else {
      this.#close();
    }
  }

  #close(): void {
    this.transport.end();
    this.onClose();
  }

  /** Set only when the wait changes, so that neither trickling bytes nor pings put a timeout off. */
  #updateTimeout(): void {
    if (this.isClosed) return;
    if (this.streams.size > 0) this.#stallWatch.start();
    const awaited = this.#whatIsAwaited();
    if (awaited === this.#awaited) return;
    this.#awaited = awaited;
    this.transport.setTimeout(awaited === "handlers" ? 0 : this.context.timeouts[TIMEOUT_FOR[awaited]]);
  }

  #whatIsAwaited(): Wait {
    if (this.#phase === "ended") return "reader";
    if (this.frameReader.isInsideHead) return "head";
    if (this.streams.size > 0) return "handlers";
    return this.#progress.isBehind ? "reader" : "request";
  }
}

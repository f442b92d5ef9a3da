import type { Buffer } from "node:buffer";
import type { ConnectionContext } from "../../spi/protocol.js";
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
import { Session } from "../session.js";
import type { SettingChanges } from "../settings.js";
import { Http2Exchange } from "./exchange.js";
import type { ServerSessionOptions } from "./options.js";
import { listTooLarge, PLACEHOLDER_FIELDS, refusalOf } from "./refusal.js";
import { Http2Head } from "./request-head.js";
import { StallWatch } from "./stall-watch.js";

/** How long the second GOAWAY waits for the PING that shows that no more requests are on their way. */
const DRAIN_PING_MS = 1000;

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
  /** Streams that were reset and whose handlers are still running. Each keeps its slot. */
  orphans = 0;
  readonly #stallWatch: StallWatch;
  #hasPreface = false;
  #upgradeRequest: UpgradedRequest | undefined;
  #lastServedId = 0;
  /** `"warned"` between the two GOAWAY frames, `"refusing"` after them. */
  #phase: "open" | "warned" | "refusing" = "open";
  #drainTimeout: Timeout | undefined;
  /** What the transport's timeout is set for; `undefined` has it set anew. */
  #awaited: "head" | "request" | "handlers" | undefined;
  #isReading = false;

  constructor(transport: Transport, context: ConnectionContext, options: ServerSessionOptions) {
    super(transport, context.timer, options, {
      maxConcurrentStreams: options.maxConcurrentStreams,
      maxHeaderListSize: options.maxHeaderListBytes ?? context.limits.maxHeaderBytes,
      enableConnectProtocol: options.extendedConnect ? 1 : 0,
    });
    this.context = context;
    this.#stallWatch = new StallWatch(this.streams, context.timer, context.timeouts.stallMs);
    this.#updateTimeout();
    const refusal = refusalOfTls(context.tls?.version);
    if (refusal !== undefined) this.fail(refusal);
  }

  get isDraining(): boolean {
    return this.#phase !== "open";
  }

  /**
   * Takes over the request that the connection was upgraded with. It is served once the client's preface is
   * here, since clients have little room for what follows the 101 at once.
   */
  adopt(request: UpgradedRequest): void {
    this.applySettings(request.settings);
    this.#upgradeRequest = request;
  }

  override onData(): void {
    if (!this.#hasPreface && !this.#readPreface()) return;
    this.#isReading = true;
    super.onData();
    this.#isReading = false;
    this.#updateTimeout();
  }

  override onClose(error?: Error): void {
    super.onClose(error);
    this.#stallWatch.stop();
    this.#drainTimeout?.stop();
  }

  /** RFC 9113 §6.8: a warning first, and the last stream only when those in flight have arrived. */
  onShutdown(): void {
    if (this.isDraining || this.isClosed) return;
    this.#phase = "warned";
    this.frames.goAway(MAX_UINT31, ErrorCode.NO_ERROR, "");
    this.pinger.afterRoundTrip(() => this.#refuseFurtherStreams());
    this.#drainTimeout = this.timer.timeout(() => this.#refuseFurtherStreams());
    this.#drainTimeout.start(DRAIN_PING_MS);
    for (const { listener } of this.streams.values()) listener.shutdown();
  }

  onTimeout(): void {
    if (this.#awaited !== "head") {
      this.onShutdown();
      return;
    }
    const message = `The preface or a header block took over ${this.context.timeouts.headMs} ms (timeouts.headMs)`;
    this.fail(new ConnectionError(ErrorCode.ENHANCE_YOUR_CALM, message));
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
    const exchange = this.#openExchange(id, head, isLast, !isLast && !head.isConnect);
    if (refusal === undefined) exchange.serve();
    else exchange.refuse(refusal);
  }

  protected onNoStreams(): void {
    if (this.#phase === "refusing") this.#end();
    else if (!this.#isReading) this.#updateTimeout();
  }

  protected onPeerError(error: Error): void {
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
    const max = this.options.maxConcurrentStreams;
    this.#awaited = undefined;
    if (this.#phase === "refusing")
      throw new StreamError(ErrorCode.REFUSED_STREAM, "The stream follows GOAWAY");
    if (this.streams.size + this.orphans >= max) {
      throw new StreamError(
        ErrorCode.REFUSED_STREAM,
        `More than ${max} streams (http2.maxConcurrentStreams)`,
      );
    }
  }

  #openExchange(id: number, head: Http2Head, hasPeerEnded: boolean, hasBody: boolean): Http2Exchange {
    const stream = this.openStream(id, hasPeerEnded);
    stream.listener = new Http2Exchange(this, stream, head, hasBody);
    stream.expectedBytes = head.contentLength;
    this.#lastServedId = id;
    return stream.listener;
  }

  #serveUpgraded({ fields, body }: UpgradedRequest): void {
    const exchange = this.#openExchange(1, new Http2Head(fields, false), true, true);
    exchange.pushBody(body);
    exchange.endBody();
    exchange.serve();
  }

  #refuseFurtherStreams(): void {
    if (this.#phase === "refusing" || this.isClosed) return;
    this.#phase = "refusing";
    this.frames.goAway(this.#lastServedId, ErrorCode.NO_ERROR, "");
    if (this.streams.size === 0) this.#end();
  }

  #end(): void {
    this.transport.end();
    this.onClose();
  }

  /** Set only when the wait changes, so that neither trickling bytes nor pings put a timeout off. */
  #updateTimeout(): void {
    if (this.isClosed) return;
    const hasStreams = this.streams.size > 0;
    if (hasStreams) this.#stallWatch.start();
    const awaited = this.frameReader.isInsideHead ? "head" : hasStreams ? "handlers" : "request";
    if (awaited === this.#awaited) return;
    this.#awaited = awaited;
    const { headMs, idleMs } = this.context.timeouts;
    this.transport.setTimeout(awaited === "head" ? headMs : awaited === "request" ? idleMs : 0);
  }
}

import { MartletError } from "../../errors/martlet-error.js";
import { quote } from "../../http/fields/syntax.js";
import type { Ledger } from "../../transport/ledger/ledger.js";
import type { Timer } from "../../transport/timer.js";
import type { Transport } from "../../transport/transport.js";
import { ErrorCode, errorCodeName, protocolError, StreamError } from "../errors.js";
import { MAX_UINT31, PREFACE } from "../frame.js";
import type { SessionOptions } from "../options.js";
import { Session } from "../session.js";
import type { SettingChanges } from "../settings.js";
import type { Stream, StreamListener } from "../stream.js";

/** The options of a client's connection. */
export interface ClientSessionOptions extends SessionOptions {
  /** A response's headers or trailers, with 32 bytes added for each field. Default: 32 KiB. */
  readonly maxHeaderListBytes: number;
}

/** Whoever decides which requests go on a connection. */
export interface ConnectionOwner {
  /** `hasRoom` may have turned true: the server's SETTINGS have come, or a stream has closed. */
  onRoom(connection: ClientConnection): void;
  /** The connection takes no more streams, though some may still be open. Called once. */
  onRetired(reason: Error, connection: ClientConnection): void;
}

/** The scheme and the authority of the requests on a connection. */
export interface Origin {
  readonly scheme: "http" | "https";
  readonly authority: string;
}

/** Takes the fields of a header block, to encode or to measure them. */
export interface FieldSink {
  add(name: string, value: string): void;
}

/**
 * For a stream's listener to leave in its place in `onClose`. The tables that a busy `Map` has outgrown
 * hold closed streams until the next full collection, and with them all that their listeners refer to.
 */
export const NO_LISTENER: StreamListener = {
  onHeaders() {},
  onData() {},
  onEnd() {},
  onDrain() {},
  onEndSent() {},
  onClose() {},
};

/** The client's end of an HTTP/2 connection: opens streams within the server's limit, and heeds GOAWAY. */
export class ClientConnection extends Session {
  readonly origin: Origin;
  /** How long it stays without a stream before it closes; 0 is for ever. */
  idleMs = 0;
  /** Whether a GOAWAY has said that the server acted on some of the streams. */
  hasServedBeforeGoAway = false;
  readonly #owner: ConnectionOwner;
  readonly #ledger: Ledger | undefined;
  #hasSettings = false;
  /** Why no more streams may be opened. */
  #retirement: Error | undefined;

  /** It closes at the transport's timeout unless the server's SETTINGS have come. */
  constructor(
    transport: Transport,
    timer: Timer,
    options: ClientSessionOptions,
    origin: Origin,
    owner: ConnectionOwner,
    ledger?: Ledger,
  ) {
    transport.write(PREFACE);
    super(transport, timer, options, { enablePush: 0, maxHeaderListSize: options.maxHeaderListBytes });
    this.origin = origin;
    this.#owner = owner;
    this.#ledger = ledger;
  }

  override get ledger(): Ledger | undefined {
    return this.#ledger;
  }

  /** Whether `open` may be called. Not before SETTINGS, so that no request exceeds a limit yet unknown. */
  get hasRoom(): boolean {
    const isUsable = this.#hasSettings && this.#retirement === undefined;
    return isUsable && this.streams.size < this.peer.maxConcurrentStreams;
  }

  get hasOpenedStreams(): boolean {
    return this.lastStreamId > 0;
  }

  get isIdle(): boolean {
    return this.streams.size === 0;
  }

  /** Opens a stream and begins its header block. The caller adds its fields, then calls `sendHeaders`. */
  open(method: string, path: string, listener: StreamListener, authority?: string): Stream {
    if (this.isIdle) this.transport.setTimeout(0);
    const stream = this.openStream(this.lastStreamId === 0 ? 1 : this.lastStreamId + 2, false);
    stream.listener = listener;
    if (stream.id === MAX_UINT31) {
      this.#retirement = closed("The connection has used up its stream identifiers");
      // Later, since the owner may open streams elsewhere, and all encoders share one block.
      queueMicrotask(() => this.#owner.onRetired(this.#retirement as Error, this));
    }
    this.encoder.begin();
    this.addPseudoHeaders(this.encoder, method, path, authority);
    return stream;
  }

  addPseudoHeaders(sink: FieldSink, method: string, path: string, authority = this.origin.authority): void {
    sink.add(":method", method);
    sink.add(":scheme", this.origin.scheme);
    sink.add(":path", path);
    sink.add(":authority", authority);
  }

  /** Takes no more streams, and closes when the open ones have. */
  drain(reason: Error = closed("The connection is no longer needed")): void {
    this.#retire(reason);
    if (this.streams.size === 0) this.onNoStreams();
  }

  onTimeout(): void {
    if (this.#hasSettings) this.drain();
    else
      this.transport.destroy(new MartletError("ERR_CONNECT_TIMEOUT", "The server sent no SETTINGS in time"));
  }

  override onClose(error?: Error): void {
    this.isClosed = true;
    const reason = error ?? this.#retirement ?? closed("The server closed the connection");
    this.#retire(reason);
    super.onClose(reason);
  }

  override onSettingsFrame(changes: SettingChanges): void {
    if (changes.some(([name, value]) => name === "enablePush" && value !== 0)) {
      throw protocolError("A server cannot enable push");
    }
    super.onSettingsFrame(changes);
    if (!this.#hasSettings) this.transport.setTimeout(this.idleMs);
    this.#hasSettings = true;
    if (this.#retirement === undefined) this.#owner.onRoom(this);
  }

  /** The server has not acted on the streams above `lastStreamId`, and never will (RFC 9113 §6.8). */
  onGoAwayFrame(lastStreamId: number, errorCode: number, debugText: string): void {
    this.budget.spend("GOAWAY frames");
    const detail = debugText === "" ? "" : ` ${quote(debugText)}`;
    const message = `The server sent GOAWAY with ${errorCodeName(errorCode)}${detail}`;
    this.hasServedBeforeGoAway = lastStreamId > 0;
    this.drain(closed(message));
    for (const stream of this.streams.values()) {
      if (stream.id > lastStreamId) stream.close(new StreamError(ErrorCode.REFUSED_STREAM, message));
    }
  }

  override removeStream(stream: Stream): void {
    const wasFull = !this.hasRoom;
    super.removeStream(stream);
    if (wasFull && this.hasRoom) this.#owner.onRoom(this);
  }

  protected get lastProcessedId(): number {
    return 0;
  }

  protected onPeerStream(id: number): void {
    throw protocolError(`HEADERS on stream ${id}, which is idle`);
  }

  protected onNoStreams(): void {
    if (this.isClosed) return;
    if (this.#retirement === undefined) {
      this.transport.setTimeout(this.idleMs);
      return;
    }
    this.frames.goAway(0, ErrorCode.NO_ERROR, "");
    this.transport.end();
    this.onClose();
  }

  /** The streams that it closes carry the error to their callers. */
  protected onPeerError(): void {}

  #retire(reason: Error): void {
    if (this.#retirement !== undefined) return;
    this.#retirement = reason;
    this.#owner.onRetired(reason, this);
  }
}

function closed(message: string): MartletError {
  return new MartletError("ERR_HTTP2_CLOSED", message);
}

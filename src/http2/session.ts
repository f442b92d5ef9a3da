import type { Buffer } from "node:buffer";
import { MartletError } from "../errors/martlet-error.js";
import type { Ledger } from "../transport/ledger/ledger.js";
import type { Timer } from "../transport/timer.js";
import type { ServerConnection, Transport } from "../transport/transport.js";
import { ConnectionError, ErrorCode, errorCodeName, protocolError, StreamError } from "./errors.js";
import { type FrameListener, FrameReader } from "./frame-reader.js";
import { FrameWriter } from "./frame-writer.js";
import { HpackDecoder } from "./hpack/decoder.js";
import { INITIAL_TABLE_BYTES } from "./hpack/dynamic-table.js";
import { HpackEncoder } from "./hpack/encoder.js";
import type { Field } from "./hpack/field.js";
import { firstWindowBytes, Inflow } from "./inflow.js";
import { KeepAlive } from "./keep-alive.js";
import type { SessionOptions } from "./options.js";
import { OverheadBudget } from "./overhead-budget.js";
import { Pinger } from "./pinger.js";
import { SendScheduler } from "./send-scheduler.js";
import { initialSettings, type SettingChanges, type Settings } from "./settings.js";
import { Stream, type StreamListener } from "./stream.js";

/**
 * DATA stops when the transport is full, but answers to the peer's frames do not. A backlog of this size
 * means that the peer sends without reading, so we stop reading too.
 */
const MAX_BACKLOG_BYTES = 1024 * 1024;
/** A header block may be this many times the list limit on the wire and still get its own refusal. */
const BLOCK_LIMIT_FACTOR = 4;

/** The settings that a role adds to those that follow from `SessionOptions`. */
export type RoleSettings = Partial<Settings> & Pick<Settings, "maxHeaderListSize">;

/**
 * What both ends of an HTTP/2 connection do alike: settings, pings, flow control, the states of streams
 * and the handling of errors. A subclass is the server or the client. Nobody pushes, so all streams are the
 * client's.
 */
export abstract class Session<Listener extends StreamListener = StreamListener>
  implements ServerConnection, FrameListener
{
  readonly options: SessionOptions;
  readonly timer: Timer;
  readonly peer: Settings = initialSettings();
  readonly frames: FrameWriter;
  readonly encoder: HpackEncoder;
  readonly scheduler: SendScheduler;
  readonly inflow: Inflow;
  readonly budget: OverheadBudget;
  readonly pinger: Pinger;
  protected readonly transport: Transport;
  protected readonly frameReader: FrameReader;
  protected readonly streams = new Map<number, Stream<Listener>>();
  /** The highest stream that has been opened. Those above it are idle. */
  protected lastStreamId = 0;
  protected isClosed = false;
  #isYielding = false;
  readonly #decoder: HpackDecoder;
  readonly #keepAlive: KeepAlive | undefined;
  /** Frames on closed streams up to this one may have crossed our RST_STREAM, and are no offence. */
  #lastResetId = 0;
  /** The identifiers between these were skipped last. They are closed without ever having been open. */
  #gapStart = 0;
  #gapEnd = 0;

  /** Sends SETTINGS. A client has written the preface before. */
  constructor(transport: Transport, timer: Timer, options: SessionOptions, settings: RoleSettings) {
    const frames = new FrameWriter(transport);
    const maxBlockBytes = settings.maxHeaderListSize * BLOCK_LIMIT_FACTOR + options.maxFrameBytes;
    const windowBytes = firstWindowBytes(options, settings.maxConcurrentStreams);
    frames.settings({
      headerTableSize: options.headerTableBytes,
      initialWindowSize: windowBytes,
      maxFrameSize: options.maxFrameBytes,
      ...settings,
    });
    this.transport = transport;
    this.timer = timer;
    this.options = options;
    this.frames = frames;
    this.frameReader = new FrameReader(this, options.maxFrameBytes, maxBlockBytes);
    this.encoder = new HpackEncoder(options.headerTableBytes);
    this.scheduler = new SendScheduler(frames, this.peer, timer);
    this.inflow = new Inflow(frames, timer, options, windowBytes);
    this.budget = new OverheadBudget(options.maxOverheadFrames, timer);
    this.pinger = new Pinger(frames);
    this.#decoder = new HpackDecoder(settings.maxHeaderListSize);
    // A smaller table binds the peer only from its acknowledgement on.
    this.#decoder.limitTable(Math.max(options.headerTableBytes, INITIAL_TABLE_BYTES));
    if (options.keepAliveIntervalMs > 0) {
      this.#keepAlive = new KeepAlive(frames, timer, options, (error) => transport.destroy(error));
    }
  }

  /** The budget that its streams are charged to. Only a server has one. */
  get ledger(): Ledger | undefined {
    return undefined;
  }

  /** The peer opens the idle stream `id`. `fields` is `undefined` if they are past the size limit. */
  protected abstract onPeerStream(
    id: number,
    fields: Field[] | undefined,
    isLast: boolean,
    error: StreamError | undefined,
  ): void;
  /** The last stream has closed. */
  protected abstract onNoStreams(): void;
  /** The peer broke a rule, and is being told so. */
  protected abstract onPeerError(error: ConnectionError | StreamError): void;
  /** The last stream that the peer opened and we may have acted on, for GOAWAY. */
  protected abstract get lastProcessedId(): number;
  abstract onGoAwayFrame(lastStreamId: number, errorCode: number, debugText: string): void;

  onData(): void {
    this.#keepAlive?.onInput();
    while (!this.isClosed) {
      try {
        this.#readFrames();
        return;
      } catch (error) {
        this.#answer(error);
      }
    }
  }

  onDrain(): void {
    this.frames.isCongested = false;
    if (!this.#isYielding) this.transport.resume();
    this.scheduler.run();
  }

  onEnd(): void {
    this.onClose();
    this.transport.end();
  }

  onClose(error?: Error): void {
    this.isClosed = true;
    this.#keepAlive?.stop();
    if (this.streams.size === 0) return;
    const reason = error ?? new MartletError("ERR_HTTP2_CLOSED", "The connection closed under the stream");
    for (const stream of this.streams.values()) stream.close(reason);
  }

  onDataFrame(streamId: number, chunk: Buffer, padding: number, isLast: boolean): void {
    const stream = this.#streamFor("DATA", streamId);
    this.inflow.take(chunk.length + padding);
    if (chunk.length === 0 && (!isLast || stream === undefined)) this.budget.spend("empty DATA frames");
    if (stream !== undefined) {
      stream.receiveData(chunk, padding, isLast);
      return;
    }
    if (streamId > this.#lastResetId)
      throw new StreamError(ErrorCode.STREAM_CLOSED, "DATA on a closed stream");
  }

  onHeaderBlock(
    streamId: number,
    block: Buffer,
    start: number,
    end: number,
    isLast: boolean,
    error: StreamError | undefined,
  ): void {
    const fields = this.#decoder.decode(block, start, end);
    if (streamId % 2 === 0) throw protocolError(`Stream ${streamId} is even, and a client's streams are odd`);
    if (streamId > this.lastStreamId) {
      if (streamId > this.lastStreamId + 2) {
        this.#gapStart = this.lastStreamId;
        this.#gapEnd = streamId;
      }
      this.lastStreamId = streamId;
      this.onPeerStream(streamId, fields, isLast, error);
      return;
    }
    const stream = this.streams.get(streamId);
    if (stream !== undefined) {
      if (error !== undefined) throw error;
      stream.receiveHeaders(fields, isLast);
    } else if (streamId > this.#gapStart && streamId < this.#gapEnd) {
      throw protocolError(`Stream ${streamId} is opened after stream ${this.#gapEnd}`);
    } else if (streamId <= this.#lastResetId) {
      this.budget.spend("frames on closed streams");
    } else {
      throw new ConnectionError(ErrorCode.STREAM_CLOSED, `HEADERS on stream ${streamId}, which is closed`);
    }
  }

  onResetFrame(streamId: number, errorCode: number): void {
    const stream = this.#streamFor("RST_STREAM", streamId);
    if (!stream?.hasSentHeaders) this.budget.spendOnReset();
    stream?.close(new StreamError(errorCode, `The peer reset the stream with ${errorCodeName(errorCode)}`));
  }

  onSettingsFrame(changes: SettingChanges): void {
    this.budget.spend("SETTINGS frames");
    this.applySettings(changes);
    this.frames.settingsAck();
    this.scheduler.run();
  }

  onSettingsAck(): void {
    this.budget.spend("SETTINGS frames");
    this.#decoder.limitTable(this.options.headerTableBytes);
  }

  onPingFrame(high: number, low: number, isAck: boolean): void {
    if (isAck && this.pinger.onAck(high, low)) return;
    this.budget.spend("PING frames");
    if (!isAck) this.frames.ping(high, low, true);
  }

  onWindowUpdateFrame(streamId: number, increment: number): void {
    if (streamId === 0) {
      if (increment === 0) throw protocolError("A window cannot grow by 0");
      this.scheduler.widen(increment);
      return;
    }
    const stream = this.#streamFor("WINDOW_UPDATE", streamId);
    if (stream === undefined) return;
    if (increment === 0) throw new StreamError(ErrorCode.PROTOCOL_ERROR, "A window cannot grow by 0");
    if (!stream.adjustWindow(increment)) {
      throw new StreamError(ErrorCode.FLOW_CONTROL_ERROR, "The stream's window exceeds 2^31-1");
    }
    this.scheduler.run();
  }

  onIgnoredFrame(): void {
    this.budget.spend("PRIORITY or unknown frames");
  }

  /** For streams. */
  sendReset(streamId: number, errorCode: number): void {
    this.#lastResetId = Math.max(this.#lastResetId, streamId);
    this.frames.reset(streamId, errorCode);
  }

  /** For streams. */
  removeStream(stream: Stream): void {
    this.streams.delete(stream.id);
    if (this.streams.size === 0 && !this.isClosed) this.onNoStreams();
  }

  /** A new stream, whose `listener` the caller sets at once. */
  protected openStream(id: number, hasPeerEnded: boolean): Stream<Listener> {
    const stream = new Stream<Listener>(this, id, hasPeerEnded);
    this.lastStreamId = id;
    this.streams.set(id, stream);
    return stream;
  }

  protected applySettings(changes: SettingChanges): void {
    const windowBefore = this.peer.initialWindowSize;
    for (const [name, value] of changes) {
      this.peer[name] = value;
      if (name === "headerTableSize")
        this.encoder.resizeTable(Math.min(value, this.options.headerTableBytes));
    }
    const delta = this.peer.initialWindowSize - windowBefore;
    if (delta === 0) return;
    for (const stream of this.streams.values()) {
      if (stream.adjustWindow(delta)) continue;
      throw new ConnectionError(ErrorCode.FLOW_CONTROL_ERROR, "SETTINGS take a stream's window past 2^31-1");
    }
  }

  /** Leaves the frames after the current one for the next turn of the event loop. */
  protected yieldTurn(): void {
    this.#isYielding = true;
    this.transport.pause();
    setImmediate(() => {
      this.#isYielding = false;
      this.transport.resume();
    });
  }

  /** Ends the connection for the peer's error. */
  protected fail(error: ConnectionError): void {
    this.onPeerError(error);
    this.frames.goAway(this.lastProcessedId, error.errorCode, error.message);
    this.transport.end();
    this.onClose(error);
  }

  #readFrames(): void {
    const { transport, frames, frameReader } = this;
    const { reader } = transport;
    while (!this.isClosed && !this.#isYielding && frameReader.read(reader)) {
      if (frames.isCongested && transport.bufferedBytes > MAX_BACKLOG_BYTES) {
        transport.pause();
        return;
      }
    }
  }

  #answer(error: unknown): void {
    if (error instanceof ConnectionError) {
      this.fail(error);
    } else if (!(error instanceof StreamError)) {
      this.frames.goAway(this.lastProcessedId, ErrorCode.INTERNAL_ERROR, "");
      throw error;
    } else if (this.#isIdle(this.frameReader.streamId)) {
      // RST_STREAM must not be sent for an idle stream (RFC 9113 §6.4).
      this.fail(new ConnectionError(error.errorCode, error.message));
    } else {
      this.#answerOnStream(this.frameReader.streamId, error);
    }
  }

  #answerOnStream(streamId: number, error: StreamError): void {
    try {
      this.budget.spend("stream errors");
    } catch (exhausted) {
      this.fail(exhausted as ConnectionError);
      return;
    }
    this.onPeerError(error);
    this.sendReset(streamId, error.errorCode);
    this.streams.get(streamId)?.close(error);
  }

  #isIdle(streamId: number): boolean {
    return streamId > this.lastStreamId || streamId % 2 === 0;
  }

  /** The stream, or `undefined` if it is closed. Throws if it is idle. */
  #streamFor(frame: string, streamId: number): Stream<Listener> | undefined {
    if (this.#isIdle(streamId)) throw protocolError(`${frame} on stream ${streamId}, which is idle`);
    return this.streams.get(streamId);
  }
}

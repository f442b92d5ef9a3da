import type { Buffer } from "node:buffer";
import { DataReader } from "../buffers/data-reader.js";
import { Bytes } from "../spi/bytes.js";
import { ChunkAllocator } from "./chunk-allocator.js";
import { ConnectionError, ErrorCode, protocolError, StreamError } from "./errors.js";
import {
  ACK,
  CONTINUATION,
  DATA,
  END_HEADERS,
  END_STREAM,
  FRAME_HEADER_BYTES,
  GOAWAY,
  HAS_PRIORITY,
  HEADERS,
  int32At,
  MAX_UINT31,
  PADDED,
  PING,
  PRIORITY,
  PUSH_PROMISE,
  RST_STREAM,
  SETTINGS,
  WINDOW_UPDATE,
} from "./frame.js";
import { decodeSettings, type SettingChanges } from "./settings.js";

const PRIORITY_BYTES = 5;
/** DATA is passed on before its frame is whole once this much is there, so that it is copied only once. */
const MIN_DATA_PART_BYTES = 1024;
/** A fragment of a header block counts as at least this, so that tiny ones cannot go on for ever. */
const MIN_FRAGMENT_COST_BYTES = 256;

/** Takes frames whose form is valid. Whether they suit the state of their stream is for it to say. */
export interface FrameListener {
  /** DATA: a frame, a part of one or a run of them. `chunk` stays valid, and `padding` counts for flow control too. */
  onDataFrame(streamId: number, chunk: Buffer, padding: number, isLast: boolean): void;
  /** A whole header block, valid during the call. With `error`, it is only for the table's sake. */
  onHeaderBlock(
    streamId: number,
    block: Buffer,
    start: number,
    end: number,
    isLast: boolean,
    error: StreamError | undefined,
  ): void;
  onResetFrame(streamId: number, errorCode: number): void;
  onSettingsFrame(changes: SettingChanges): void;
  onSettingsAck(): void;
  /** The payload comes as two signed halves. */
  onPingFrame(high: number, low: number, isAck: boolean): void;
  onGoAwayFrame(lastStreamId: number, errorCode: number, debugText: string): void;
  onWindowUpdateFrame(streamId: number, increment: number): void;
  /** PRIORITY, which RFC 9113 §5.3.2 retired, or a type that we do not know (§5.5). */
  onIgnoredFrame(): void;
}

/** A header block that waits for its CONTINUATION frames. */
interface OpenBlock {
  readonly streamId: number;
  readonly isLast: boolean;
  readonly error: StreamError | undefined;
  readonly fragments: DataReader;
  cost: number;
}

/**
 * Cuts bytes into frames and checks their form (RFC 9113 §4, §6). Throws a `ConnectionError`, or a
 * `StreamError` for the stream `streamId`, after which reading can go on.
 */
export class FrameReader {
  /** The stream of the frame that was read last. */
  streamId = 0;
  readonly #listener: FrameListener;
  readonly #maxFrameBytes: number;
  readonly #maxBlockBytes: number;
  readonly #chunks = new ChunkAllocator();
  #flags = 0;
  /** What is still to come of a DATA frame whose header has been consumed. */
  #dataLeft = 0;
  #block: OpenBlock | undefined;
  #awaitsHeaders = false;
  #hasSettings = false;

  constructor(listener: FrameListener, maxFrameBytes: number, maxBlockBytes: number) {
    this.#listener = listener;
    this.#maxFrameBytes = maxFrameBytes;
    this.#maxBlockBytes = maxBlockBytes;
  }

  /** Whether the peer's first SETTINGS, or the rest of a header block, is outstanding. */
  get isInsideHead(): boolean {
    return !this.#hasSettings || this.#awaitsHeaders || this.#block !== undefined;
  }

  /** Consumes one frame, or a part of a DATA frame. Returns false if more bytes must come first. */
  read(reader: DataReader): boolean {
    if (this.#dataLeft > 0) return this.#readDataPart(reader);
    if (reader.available < FRAME_HEADER_BYTES) return false;
    const { buffer, offset } = reader;
    const length = lengthAt(buffer, offset);
    const type = buffer[offset + 3];
    this.#flags = buffer[offset + 4];
    this.streamId = int32At(buffer, offset + 5) & MAX_UINT31;
    this.#checkHeader(type, length);
    if (type === DATA && length > 0 && !(this.#flags & PADDED)) {
      this.#needStream("DATA");
      reader.skip(FRAME_HEADER_BYTES);
      this.#dataLeft = length;
      return this.#readDataPart(reader);
    }
    const isWhole = reader.available >= FRAME_HEADER_BYTES + length;
    this.#awaitsHeaders = !isWhole && type === HEADERS;
    if (!isWhole) return false;
    reader.skip(FRAME_HEADER_BYTES + length);
    const start = offset + FRAME_HEADER_BYTES;
    if (type === HEADERS) this.#readHeaders(buffer, start, start + length);
    else this.#readOther(type, buffer, start, start + length);
    return true;
  }

  #checkHeader(type: number, length: number): void {
    if (!this.#hasSettings && (type !== SETTINGS || this.#flags & ACK)) {
      throw protocolError("The first frame must be SETTINGS");
    }
    if (length > this.#maxFrameBytes) {
      throw frameSizeError(`A frame of ${length} bytes is above the limit of ${this.#maxFrameBytes}`);
    }
    if (this.#block !== undefined && (type !== CONTINUATION || this.streamId !== this.#block.streamId)) {
      throw protocolError(`Another frame interrupts the header block of stream ${this.#block.streamId}`);
    }
  }

  #readDataPart(reader: DataReader): boolean {
    const length = Math.min(reader.available, this.#dataLeft);
    if (length < this.#dataLeft && length < MIN_DATA_PART_BYTES) return false;
    const runLength = this.#runLength(reader, length);
    let chunk: Buffer;
    if (runLength === length && length * 2 >= reader.buffer.length) {
      // The reader may be able to give this much of its buffer away without a copy.
      chunk = reader.readBytes(length);
      this.#dataLeft -= length;
    } else {
      chunk = this.#readRun(reader, runLength);
    }
    const isLast = this.#dataLeft === 0 && (this.#flags & END_STREAM) !== 0;
    if (isLast) this.#chunks.release();
    this.#listener.onDataFrame(this.streamId, chunk, 0, isLast);
    return true;
  }

  /**
   * The next `length` bytes, and the content of the plain DATA frames for the same stream right behind them.
   * Taking all as one chunk saves an allocation, and a turn of the reader's loop, for each frame.
   */
  #runLength({ buffer, offset, available }: DataReader, length: number): number {
    const end = offset + available;
    let total = length;
    let flags = this.#flags;
    for (let at = offset + length; end - at > FRAME_HEADER_BYTES && !(flags & END_STREAM); ) {
      const next = lengthAt(buffer, at);
      flags = buffer[at + 4];
      const continues = buffer[at + 3] === DATA && int32At(buffer, at + 5) === this.streamId;
      if (!continues || flags & PADDED || next === 0 || next > this.#maxFrameBytes) break;
      total += Math.min(next, end - at - FRAME_HEADER_BYTES);
      at += FRAME_HEADER_BYTES + next;
    }
    return total;
  }

  #readRun(reader: DataReader, length: number): Buffer {
    const { buffer } = reader;
    const chunk = this.#chunks.allocate(this.streamId, length);
    for (let filled = 0; filled < length; ) {
      if (this.#dataLeft === 0) {
        this.#dataLeft = lengthAt(buffer, reader.offset);
        this.#flags = buffer[reader.offset + 4];
        reader.skip(FRAME_HEADER_BYTES);
      }
      const part = Math.min(this.#dataLeft, length - filled);
      Bytes.put(chunk, filled, buffer, reader.offset, reader.offset + part);
      reader.skip(part);
      this.#dataLeft -= part;
      filled += part;
    }
    return chunk;
  }

  #readHeaders(buffer: Buffer, frameStart: number, frameEnd: number): void {
    this.#needStream("HEADERS");
    const flags = this.#flags;
    const priorityBytes = flags & HAS_PRIORITY ? PRIORITY_BYTES : 0;
    const start = frameStart + (flags & PADDED ? 1 : 0) + priorityBytes;
    const end = this.#contentEnd(buffer, frameStart, start, frameEnd);
    const error = priorityBytes > 0 ? this.#priorityError(buffer, start - PRIORITY_BYTES) : undefined;
    const isLast = (flags & END_STREAM) !== 0;
    if (flags & END_HEADERS) {
      this.#listener.onHeaderBlock(this.streamId, buffer, start, end, isLast, error);
    } else {
      this.#block = { streamId: this.streamId, isLast, error, fragments: new DataReader(), cost: 0 };
      this.#readFragment(buffer, start, end);
    }
  }

  #readOther(type: number, buffer: Buffer, start: number, end: number): void {
    const listener = this.#listener;
    switch (type) {
      case DATA:
        this.#readWholeData(buffer, start, end);
        break;
      case CONTINUATION:
        this.#readFragment(buffer, start, end);
        break;
      case PRIORITY:
        this.#readPriority(buffer, start, end);
        break;
      case RST_STREAM:
        this.#needStream("RST_STREAM");
        needLength("RST_STREAM", end - start, 4);
        listener.onResetFrame(this.streamId, buffer.readUInt32BE(start));
        break;
      case SETTINGS:
        this.#readSettings(buffer, start, end);
        break;
      case PUSH_PROMISE:
        throw protocolError("PUSH_PROMISE is not allowed on this connection");
      case PING:
        this.#needConnection("PING");
        needLength("PING", end - start, 8);
        listener.onPingFrame(int32At(buffer, start), int32At(buffer, start + 4), (this.#flags & ACK) !== 0);
        break;
      case GOAWAY:
        this.#readGoAway(buffer, start, end);
        break;
      case WINDOW_UPDATE:
        needLength("WINDOW_UPDATE", end - start, 4);
        listener.onWindowUpdateFrame(this.streamId, int32At(buffer, start) & MAX_UINT31);
        break;
      default:
        listener.onIgnoredFrame();
    }
  }

  #readWholeData(buffer: Buffer, frameStart: number, frameEnd: number): void {
    this.#needStream("DATA");
    const start = frameStart + (this.#flags & PADDED ? 1 : 0);
    const chunk = Bytes.copy(buffer, start, this.#contentEnd(buffer, frameStart, start, frameEnd));
    const padding = frameEnd - frameStart - chunk.length;
    this.#listener.onDataFrame(this.streamId, chunk, padding, (this.#flags & END_STREAM) !== 0);
  }

  #readFragment(buffer: Buffer, start: number, end: number): void {
    const block = this.#block;
    if (block === undefined) throw protocolError("CONTINUATION follows no unfinished header block");
    block.cost += Math.max(end - start, MIN_FRAGMENT_COST_BYTES);
    if (block.cost > this.#maxBlockBytes) {
      const message = "A header block is too long, or in too many CONTINUATION frames";
      throw new ConnectionError(ErrorCode.ENHANCE_YOUR_CALM, message);
    }
    block.fragments.append(Bytes.copy(buffer, start, end));
    if (!(this.#flags & END_HEADERS)) return;
    this.#block = undefined;
    const { buffer: whole, offset, available } = block.fragments;
    this.#listener.onHeaderBlock(
      block.streamId,
      whole,
      offset,
      offset + available,
      block.isLast,
      block.error,
    );
  }

  #readPriority(buffer: Buffer, start: number, end: number): void {
    this.#needStream("PRIORITY");
    const error =
      end - start === PRIORITY_BYTES
        ? this.#priorityError(buffer, start)
        : new StreamError(ErrorCode.FRAME_SIZE_ERROR, `PRIORITY has ${end - start} bytes instead of 5`);
    if (error !== undefined) throw error;
    this.#listener.onIgnoredFrame();
  }

  #readSettings(buffer: Buffer, start: number, end: number): void {
    this.#needConnection("SETTINGS");
    this.#hasSettings = true;
    if (this.#flags & ACK) {
      needLength("A SETTINGS acknowledgement", end - start, 0);
      this.#listener.onSettingsAck();
    } else {
      this.#listener.onSettingsFrame(decodeSettings(buffer.subarray(start, end)));
    }
  }

  #readGoAway(buffer: Buffer, start: number, end: number): void {
    this.#needConnection("GOAWAY");
    if (end - start < 8) throw frameSizeError("GOAWAY is shorter than 8 bytes");
    const lastStreamId = int32At(buffer, start) & MAX_UINT31;
    this.#listener.onGoAwayFrame(
      lastStreamId,
      buffer.readUInt32BE(start + 4),
      Bytes.decodeUtf8(buffer, start + 8, end),
    );
  }

  /** Where the padding begins, in a frame whose content begins at `start`. */
  #contentEnd(buffer: Buffer, frameStart: number, start: number, frameEnd: number): number {
    if (start > frameEnd) throw frameSizeError("A frame is too short for what its flags announce");
    const end = this.#flags & PADDED ? frameEnd - buffer[frameStart] : frameEnd;
    if (end < start) throw protocolError("The padding is longer than its frame");
    return end;
  }

  /** RFC 7540 §5.3.1. */
  #priorityError(buffer: Buffer, at: number): StreamError | undefined {
    if ((int32At(buffer, at) & MAX_UINT31) !== this.streamId) return undefined;
    return new StreamError(ErrorCode.PROTOCOL_ERROR, `Stream ${this.streamId} depends on itself`);
  }

  #needStream(frame: string): void {
    if (this.streamId === 0) throw protocolError(`${frame} cannot be on stream 0`);
  }

  #needConnection(frame: string): void {
    if (this.streamId !== 0) throw protocolError(`${frame} must be on stream 0`);
  }
}

function lengthAt(buffer: Buffer, at: number): number {
  return int32At(buffer, at) >>> 8;
}

function needLength(frame: string, length: number, expected: number): void {
  if (length !== expected) throw frameSizeError(`${frame} has ${length} bytes instead of ${expected}`);
}

function frameSizeError(message: string): ConnectionError {
  return new ConnectionError(ErrorCode.FRAME_SIZE_ERROR, message);
}

import { Buffer } from "node:buffer";
import type { WriteBuffer } from "../buffers/write-buffer.js";
import { Bytes } from "../spi/bytes.js";
import type { Transport } from "../transport/transport.js";
import {
  ACK,
  CONTINUATION,
  DATA,
  END_HEADERS,
  END_STREAM,
  FRAME_HEADER_BYTES,
  GOAWAY,
  HEADERS,
  PING,
  putInt32,
  RST_STREAM,
  SETTINGS,
  WINDOW_UPDATE,
} from "./frame.js";
import type { HpackEncoder } from "./hpack/encoder.js";
import { encodeSettings, MIN_FRAME_LIMIT, type Settings } from "./settings.js";

/**
 * Builds frames straight in a transport's output, of which it must be the only writer. It knows their
 * form and nothing of stream states or windows.
 */
export class FrameWriter {
  /** Whether the transport has asked to wait for `onDrain`. Whoever gets that call clears it. */
  isCongested = false;
  readonly #transport: Transport;
  // The DATA frame that was written last, if nothing has followed it.
  #openStreamId = 0;
  #openStorage: Buffer = Bytes.EMPTY;
  #openAt = 0;
  #openLength = 0;
  #outputLength = 0;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  /** Sends the block that `encoder` has built, in as many frames as it takes. */
  headers(streamId: number, encoder: HpackEncoder, isLast: boolean): void {
    const { bytes, length } = encoder.finish();
    const { writer } = this.#transport;
    let start = 0;
    do {
      const end = Math.min(start + MIN_FRAME_LIMIT, length);
      const flags = (start === 0 && isLast ? END_STREAM : 0) | (end === length ? END_HEADERS : 0);
      const at = this.#reserve(writer, start === 0 ? HEADERS : CONTINUATION, flags, streamId, end - start);
      Bytes.put(writer.storage, at, bytes, start, end);
      start = end;
    } while (start < length);
    this.#commit();
  }

  /**
   * Sends a copy of `chunk`, which has `length` bytes and fits the smallest frame limit. It joins the
   * stream's previous DATA frame if that has not left yet, so a run of small writes costs one frame.
   */
  data(streamId: number, chunk: Uint8Array | string, length: number, isLast: boolean): void {
    const { writer } = this.#transport;
    const flags = isLast ? END_STREAM : 0;
    let at: number;
    if (streamId === this.#openStreamId && this.#canExtend(writer, length)) {
      at = writer.reserve(length);
      this.#openLength += length;
      putFrameHeader(writer.storage, this.#openAt, DATA, flags, streamId, this.#openLength);
    } else {
      at = this.#reserve(writer, DATA, flags, streamId, length);
      if (!isLast) this.#leaveOpen(streamId, writer.storage, at - FRAME_HEADER_BYTES, length);
    }
    if (typeof chunk === "string") Bytes.putUtf8(writer.storage, at, chunk);
    else writer.storage.set(chunk, at);
    this.#outputLength = writer.length;
    this.#commit();
  }

  /** Sends `pieces`, of `length` bytes together, as one DATA frame. Large ones are not copied. */
  dataPieces(streamId: number, pieces: readonly Uint8Array[], length: number, isLast: boolean): void {
    const { writer } = this.#transport;
    const at = writer.reserve(FRAME_HEADER_BYTES);
    putFrameHeader(writer.storage, at, DATA, isLast ? END_STREAM : 0, streamId, length);
    for (const piece of pieces) writer.write(piece);
    this.#openStreamId = 0;
    this.#commit();
  }

  reset(streamId: number, errorCode: number): void {
    this.#control(RST_STREAM, 0, streamId, [errorCode]);
  }

  settings(settings: Partial<Settings>): void {
    this.#control(SETTINGS, 0, 0, [], encodeSettings(settings));
  }

  settingsAck(): void {
    this.#control(SETTINGS, ACK, 0, []);
  }

  ping(high: number, low: number, isAck: boolean): void {
    this.#control(PING, isAck ? ACK : 0, 0, [high, low]);
  }

  goAway(lastStreamId: number, errorCode: number, debugText: string): void {
    this.#control(GOAWAY, 0, 0, [lastStreamId, errorCode], Buffer.from(debugText));
  }

  windowUpdate(streamId: number, increment: number): void {
    this.#control(WINDOW_UPDATE, 0, streamId, [increment]);
  }

  #control(type: number, flags: number, streamId: number, words: number[], rest: Buffer = Bytes.EMPTY): void {
    const { writer } = this.#transport;
    const at = this.#reserve(writer, type, flags, streamId, words.length * 4 + rest.length);
    for (let i = 0; i < words.length; i++) putInt32(writer.storage, at + i * 4, words[i]);
    writer.storage.set(rest, at + words.length * 4);
    this.#commit();
  }

  /** Writes a frame's header, and returns where in the writer's storage its payload goes. */
  #reserve(writer: WriteBuffer, type: number, flags: number, streamId: number, length: number): number {
    const at = writer.reserve(FRAME_HEADER_BYTES + length);
    putFrameHeader(writer.storage, at, type, flags, streamId, length);
    this.#openStreamId = 0;
    return at + FRAME_HEADER_BYTES;
  }

  #leaveOpen(streamId: number, storage: Buffer, at: number, length: number): void {
    this.#openStreamId = streamId;
    this.#openStorage = storage;
    this.#openAt = at;
    this.#openLength = length;
  }

  /** A flush shortens the output or moves it out of the storage, so if neither changed, there was none. */
  #canExtend(writer: WriteBuffer, length: number): boolean {
    const extended = this.#openLength + length;
    return (
      writer.length === this.#outputLength &&
      writer.storage === this.#openStorage &&
      extended <= MIN_FRAME_LIMIT &&
      this.#openAt + FRAME_HEADER_BYTES + extended <= writer.storage.length
    );
  }

  #commit(): void {
    if (!this.#transport.commit()) this.isCongested = true;
  }
}

function putFrameHeader(
  target: Buffer,
  at: number,
  type: number,
  flags: number,
  streamId: number,
  length: number,
): void {
  putInt32(target, at, (length << 8) | type);
  target[at + 4] = flags;
  putInt32(target, at + 5, streamId);
}

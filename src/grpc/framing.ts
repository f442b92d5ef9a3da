import { Buffer } from "node:buffer";
import { DataReader } from "../buffers/data-reader.js";
import { toError } from "../errors/martlet-error.js";
import type { WireWriter } from "../protobuf/compiled/wire-writer.js";
import { Bytes } from "../spi/bytes.js";
import { Code } from "./code.js";
import { type Compression, unsupportedEncoding } from "./compression.js";
import { GrpcError } from "./grpc-error.js";
import { encodeInto, type Marshaller } from "./marshaller.js";

/** A flag byte, then the length in four bytes. */
export const PREFIX_BYTES = 5;
export const DEFAULT_MAX_MESSAGE_BYTES = 4 * 1024 * 1024;
const PLAIN = 0;
export const COMPRESSED = 1;
/** Marks the last frame of a Connect response, which holds its status. */
export const CONNECT_END_FLAG = 0x02;
/** The same for gRPC-Web. */
export const WEB_TRAILERS_FLAG = 0x80;
/** Above the two by which a reader grows, so that a message that it has gathered is not copied again. */
const MAX_MEMORY_RATIO = 4;

/** The most that DEFLATE can make of a byte. */
const MAX_INFLATION = 1032;

/** `payload` behind its prefix. */
export function frame(flags: number, payload: Uint8Array): Buffer {
  const { length } = payload;
  const framed = Buffer.allocUnsafe(PREFIX_BYTES + length);
  framed[0] = flags;
  framed[1] = length >>> 24;
  framed[2] = length >>> 16;
  framed[3] = length >>> 8;
  framed[4] = length;
  framed.set(payload, PREFIX_BYTES);
  return framed;
}

/**
 * Adds a Length-Prefixed-Message to `writer`, or throws and adds nothing. `policy` learns the size of the
 * encoded message, and may refuse it or choose a compression.
 */
export function writeMessage(
  writer: WireWriter,
  marshaller: Marshaller,
  message: unknown,
  policy: { compressionFor(length: number): Compression | undefined },
): void {
  const offset = writer.reserve(PREFIX_BYTES);
  const start = offset + PREFIX_BYTES;
  try {
    encodeInto(writer, marshaller, message);
    const compressed = policy.compressionFor(writer.length - start)?.compress(writer.view(start));
    if (compressed !== undefined) {
      writer.truncate(start);
      writer.raw(compressed);
    }
    const length = writer.length - start;
    writer.setByte(offset, compressed === undefined ? PLAIN : COMPRESSED);
    for (let i = 1; i < PREFIX_BYTES; i++) writer.setByte(offset + i, length >>> (32 - 8 * i));
  } catch (error) {
    writer.truncate(offset);
    throw error;
  }
}

/** The status of a message past a limit. `option` names the limit. */
export function messageTooLarge(what: string, maxBytes: number, option: string): GrpcError {
  return new GrpcError(Code.RESOURCE_EXHAUSTED, `${what} exceeds the limit of ${maxBytes} bytes (${option})`);
}

/**
 * A view, unless that would keep far more memory alive than Node's pool does: the bytes fields of a decoded
 * message are views of it in turn. Not a `Buffer`, whose views are slower to make and would show in those.
 */
function messageAt(source: Uint8Array, start: number, length: number): Uint8Array {
  const memory = source.buffer;
  if (memory.byteLength <= Math.max(Buffer.poolSize, length * MAX_MEMORY_RATIO)) {
    return new Uint8Array(memory, source.byteOffset + start, length);
  }
  const copy = Bytes.copy(source, start, start + length);
  return new Uint8Array(copy.buffer, copy.byteOffset, length);
}

/** Finds the messages in a stream of chunks, wherever those are cut. What it throws is a `GrpcError`. */
export class Deframer {
  /** Whether the message that `next` returned last had come compressed. */
  wasCompressed = false;
  readonly #reader = new DataReader();
  readonly #maxBytes: number;
  readonly #compression: Compression | undefined;
  readonly #encoding: string;
  readonly #limitName: string;
  /** The length of the message whose prefix has been read, or -1. */
  #length = -1;
  #isCompressed = false;

  /** `compression` is the one that `encoding`, the peer's `grpc-encoding`, names. */
  constructor(
    maxBytes: number,
    compression: Compression | undefined,
    encoding = "identity",
    limitName = "maxMessageBytes",
  ) {
    this.#maxBytes = maxBytes;
    this.#compression = compression;
    this.#encoding = encoding;
    this.#limitName = limitName;
  }

  /** Whether any bytes have arrived behind the last message that `next` returned. */
  get hasMore(): boolean {
    return this.#length !== -1 || this.#reader.available > 0;
  }

  /** What has arrived of the messages that `next` has not returned. */
  get heldBytes(): number {
    return this.#reader.available;
  }

  /** The length of the message that is arriving, or 0 until its prefix has been read. */
  get awaitedBytes(): number {
    return Math.max(this.#length, 0);
  }

  /** The most that a compressed message of `length` bytes can come to. */
  mostInflated(length: number): number {
    return Math.min(length * MAX_INFLATION, this.#maxBytes);
  }

  /** The chunk must never change: messages may be views of it. */
  push(chunk: Uint8Array): void {
    this.#reader.append(chunk);
  }

  /** The next message, decompressed, or `undefined` until it is whole. */
  next(): Uint8Array | undefined {
    const message = this.nextAsSent();
    return message !== undefined && this.wasCompressed ? this.decompress(message) : message;
  }

  /** Like `next`, but a message that `wasCompressed` is left for `decompress`. */
  nextAsSent(): Uint8Array | undefined {
    const reader = this.#reader;
    if (this.#length === -1 && reader.available >= PREFIX_BYTES) this.readPrefix();
    const length = this.#length;
    if (length === -1 || reader.available < length) {
      reader.compact();
      return undefined;
    }
    const message = messageAt(reader.buffer, reader.offset, length);
    reader.skip(length);
    this.#length = -1;
    this.wasCompressed = this.#isCompressed;
    return message;
  }

  decompress(message: Uint8Array): Uint8Array {
    const compression = this.#compression as Compression;
    try {
      const plain = compression.decompress(message, this.#maxBytes);
      return messageAt(plain, 0, plain.length);
    } catch (cause) {
      if ((cause as { code?: string }).code === "ERR_BUFFER_TOO_LARGE")
        throw this.#tooLarge("A decompressed message");
      const problem = `A message is not valid ${compression.name}: ${toError(cause).message}`;
      throw new GrpcError(Code.INTERNAL, problem, { cause });
    }
  }

  /** The stream is over, and `next` has returned `undefined`. Throws if it ended inside a message. */
  end(): void {
    if (!this.hasMore) return;
    const { available } = this.#reader;
    const place =
      this.#length === -1
        ? "the prefix of a message"
        : `a message, after ${available} of ${this.#length} bytes`;
    throw new GrpcError(Code.INTERNAL, `The stream ends inside ${place}`);
  }

  protected readPrefix(): void {
    const flag = this.#reader.readByte();
    const length = this.#reader.readUint32();
    if (flag > COMPRESSED)
      throw new GrpcError(Code.INTERNAL, `A message's compressed flag is ${flag}, not 0 or 1`);
    if (flag === COMPRESSED && this.#compression === undefined) {
      if (this.#encoding !== "identity")
        throw new GrpcError(Code.INTERNAL, unsupportedEncoding(this.#encoding));
      throw new GrpcError(Code.INTERNAL, "A message is compressed, but the head names no compression");
    }
    if (length > this.#maxBytes) throw this.#tooLarge(`A message of ${length} bytes`);
    this.#length = length;
    this.#isCompressed = flag === COMPRESSED;
  }

  /** For a body that is one message without a prefix. Throws if what has arrived of it is too large. */
  protected checkUnprefixed(): void {
    if (this.#reader.available > this.#maxBytes) throw this.#tooLarge("A message");
  }

  /** Makes all that has arrived one message. An empty one never counts as compressed. */
  protected endUnprefixed(): void {
    this.#length = this.#reader.available;
    this.#isCompressed = this.#compression !== undefined && this.#length > 0;
  }

  #tooLarge(what: string): GrpcError {
    return messageTooLarge(what, this.#maxBytes, this.#limitName);
  }
}

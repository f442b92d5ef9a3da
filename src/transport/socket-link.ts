import type { Buffer } from "node:buffer";
import { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { NO_BYTES } from "../buffers/bytes.js";
import type { WriteBuffer } from "../buffers/write-buffer.js";
import { type Address, type Link, NO_LISTENER } from "./link.js";

const LINK = Symbol("link");

/** Any Duplex of bytes will do. What only a socket has is used if it is there. */
type Stream = Duplex & Partial<Socket> & { [LINK]: SocketLink; encrypted?: boolean };

/** A link on a `net.Socket`, a `tls.TLSSocket` or any other Duplex, through public API alone. */
export class SocketLink implements Link {
  listener = NO_LISTENER;
  readonly #stream: Stream;
  /** Whether `sendEnd` has been called. */
  isEnding = false;
  /** Whether no program has had the socket, so that every chunk is a buffer that Node has just made for it. */
  readonly ownsChunks: boolean;
  #writes = 0;
  #onWritten: ((error?: Error | null) => void) | undefined;

  constructor(duplex: Duplex, ownsChunks = false) {
    const stream = duplex as Stream;
    this.#stream = stream;
    this.ownsChunks = ownsChunks;
    // The listeners find the link through the stream, since four closures would cost an idle connection more.
    stream[LINK] = this;
    stream.allowHalfOpen = true;
    stream.pause();
    if (stream.push === Socket.prototype.push && stream._read === Socket.prototype._read)
      stream.push = pushDirectly;
    stream.on("data", onData).on("end", onEnd).on("error", onError).on("close", onClose);
  }

  get isFast(): boolean {
    return false;
  }

  get needsEnd(): boolean {
    return !(this.#stream instanceof Socket);
  }

  address(end: "remote" | "local"): Address {
    const stream = this.#stream;
    return end === "remote"
      ? { address: stream.remoteAddress, port: stream.remotePort }
      : { address: stream.localAddress, port: stream.localPort };
  }

  send(data: string | Uint8Array[], output: WriteBuffer): boolean {
    const stream = this.#stream;
    // Nagle's algorithm never holds back the first write, so a connection with only one saves this call.
    if (this.#writes < 2 && ++this.#writes === 2) stream.setNoDelay?.(true);
    // A socket usually takes a write at once, and a callback would then cost a tick. Under TLS it never does.
    const onWritten = stream.encrypted ? this.#callback() : undefined;
    if (typeof data === "string") stream.write(data, onWritten);
    else this.#writePieces(output.keep(data), onWritten);
    if (onWritten !== undefined) return false;
    if (stream.writableLength === 0) return true;
    stream.write(NO_BYTES, this.#callback());
    return false;
  }

  sendEnd(): boolean {
    this.isEnding = true;
    this.#stream.end(() => this.listener.onSent());
    return false;
  }

  setReading(reading: boolean): void {
    if (reading) this.#stream.resume();
    else this.#stream.pause();
  }

  close(error: Error | undefined, reset: boolean): void {
    const stream = this.#stream;
    // With no write pending, `end` sends TLS's close_notify at once (RFC 9112 §9.8).
    if (error === undefined && !reset && stream.encrypted && stream.writable) stream.end();
    try {
      if (reset) stream.resetAndDestroy?.();
    } catch {
      // Only plain TCP can be reset. Under TLS, the missing close_notify shows that the end is not clean.
    }
    stream.destroy();
  }

  toSocket(): Duplex {
    const stream = this.#stream;
    stream.setNoDelay?.(true);
    if (stream.push === pushDirectly) stream.push = Socket.prototype.push;
    return stream.off("data", onData).off("end", onEnd).off("error", onError).off("close", onClose);
  }

  #writePieces(pieces: Uint8Array[], onWritten: ((error?: Error | null) => void) | undefined): void {
    const stream = this.#stream;
    const last = pieces.length - 1;
    if (last > 0) stream.cork();
    for (let i = 0; i < last; i++) stream.write(pieces[i]);
    stream.write(pieces[last], onWritten);
    if (last > 0) stream.uncork();
  }

  #callback(): (error?: Error | null) => void {
    this.#onWritten ??= (error) => (error ? this.listener.onBroken(error) : this.listener.onSent());
    return this.#onWritten;
  }
}

/**
 * A socket reads on for as long as `push` returns true. So a chunk that would only pass through the stream can
 * skip it, which saves an event and a tick for each read.
 */
function pushDirectly(this: Stream, chunk: Uint8Array | null, encoding?: BufferEncoding): boolean {
  if (chunk === null || !this.readableFlowing || this.readableLength > 0)
    return Socket.prototype.push.call(this, chunk, encoding);
  const { listener, ownsChunks } = this[LINK];
  if (ownsChunks && listener.onOwnedBytes !== undefined) listener.onOwnedBytes(chunk as Buffer);
  else listener.onBytes(chunk);
  return true;
}

function onData(this: Stream, chunk: Uint8Array): void {
  this[LINK].listener.onBytes(chunk);
}

function onEnd(this: Stream): void {
  this[LINK].listener.onPeerEnd();
}

function onError(this: Stream, error: Error): void {
  this[LINK].listener.onBroken(error);
}

/** A stream closes by itself once both sides have ended, though a paused protocol has yet to get the last input. */
function onClose(this: Stream): void {
  const link = this[LINK];
  if (!(link.isEnding && this.writableFinished && this.readableEnded)) link.listener.onBroken(undefined);
}

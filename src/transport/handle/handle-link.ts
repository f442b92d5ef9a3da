import { Buffer } from "node:buffer";
import { Socket, type SocketConstructorOpts } from "node:net";
import type { WriteBuffer } from "../../buffers/write-buffer.js";
import { type Address, type Link, NO_LISTENER } from "../link.js";
import { binding, type Handle, type Request, systemError } from "./binding.js";

/** libuv's own number, the same on every system. */
const UV_EOF = -4095;

/** A large upload comes in few reads. Only the part that reads have touched takes memory. */
const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);

/** Before Node 26. A write that finishes at once never uses its request, so the next one takes the same. */
let spareWrite: Request | undefined;

const READING = 1 << 0;
const HAS_WRITTEN = 1 << 1;
const NO_DELAY = 1 << 2;
const SENDING = 1 << 3;
const END_SENT = 1 << 4;
const CLOSED = 1 << 5;

/** A link straight on a handle. */
export class HandleLink implements Link {
  listener = NO_LISTENER;
  protected readonly handle: Handle;
  #state: number;

  constructor(handle: Handle, isReading = false) {
    this.handle = handle;
    this.#state = isReading ? READING : 0;
    handle.link = this;
    handle.onread = onRead;
    handle.useUserBuffer(readBuffer);
  }

  get isFast(): boolean {
    return true;
  }

  /** Whether every write has finished, and the end has not been sent. */
  protected get maySendEnd(): boolean {
    return !(this.#state & (SENDING | END_SENT));
  }

  address(end: "remote" | "local"): Address {
    const address: Address = {};
    if (end === "remote") this.handle.getpeername?.(address);
    else this.handle.getsockname?.(address);
    return address;
  }

  send(data: string | Uint8Array[], output: WriteBuffer): boolean {
    if (!(this.#state & NO_DELAY)) this.#beforeEarlyWrite();
    const request = binding.kLastWriteErr === undefined ? this.#writeBefore26(data) : this.#write(data);
    if (typeof request === "number") return request === 0 || this.#fail(request, "write");
    this.#state |= SENDING;
    this.retain(request, data, output);
    return false;
  }

  sendEnd(): boolean {
    this.#state |= END_SENT;
    const status = this.handle.shutdown(this.#own(new binding.ShutdownWrap()));
    return status < 0 && this.#fail(status, "shutdown");
  }

  setReading(reading: boolean): void {
    if (this.#state & CLOSED || reading === ((this.#state & READING) !== 0)) return;
    this.#state ^= READING;
    const status = reading ? this.handle.readStart() : this.handle.readStop();
    if (status < 0) this.#fail(status, "read");
  }

  close(error: Error | undefined, reset: boolean): void {
    this.#state |= CLOSED;
    this.release(error, reset);
  }

  toSocket(): Socket | undefined {
    this.handle.setNoDelay?.(true);
    return new Socket({ handle: this.handle, pauseOnCreate: true } as SocketConstructorOpts);
  }

  /** Keeps what an unfinished write still reads from. */
  protected retain(request: Request, data: string | Uint8Array[], output: WriteBuffer): void {
    request.data = data;
    output.abandon();
  }

  protected release(_error: Error | undefined, reset: boolean): void {
    // A pipe has no reset, and closing after one is harmless.
    if (reset) this.handle.reset?.();
    this.handle.close();
  }

  /** Nagle's algorithm never holds back the first write, so a connection with only one saves a system call. */
  #beforeEarlyWrite(): void {
    if (this.#state & HAS_WRITTEN) this.handle.setNoDelay?.(true);
    this.#state |= this.#state & HAS_WRITTEN ? NO_DELAY : HAS_WRITTEN;
  }

  /** Returns the status of a write that has finished, or the request of one that has not. */
  #write(data: string | Uint8Array[]): number | Request {
    const request = dispatch(this.handle, null, data);
    if (typeof request === "number") return request;
    const status = binding.streamBaseState[binding.kLastWriteErr as number];
    return status !== 0 ? status : (request.writeStatus ?? this.#own(request));
  }

  #writeBefore26(data: string | Uint8Array[]): number | Request {
    // It gets its callback beforehand, since a TLS handle reports a failure from inside the call.
    const request = this.#own(spareWrite ?? new binding.WriteWrap());
    spareWrite = undefined;
    const status = dispatch(this.handle, request, data) as number;
    if (status !== 0) return status;
    if (binding.streamBaseState[binding.kLastWriteWasAsync] !== 0) return request;
    request.link = undefined;
    spareWrite = request;
    return 0;
  }

  #own(request: Request): Request {
    request.link = this;
    request.oncomplete = HandleLink.#onComplete;
    return request;
  }

  #fail(status: number, call: string): false {
    if (!(this.#state & CLOSED)) this.listener.onBroken(systemError(status, call));
    return false;
  }

  static readonly #onComplete = function (this: Request, status: number): void {
    const link = this.link as HandleLink;
    link.#state &= ~SENDING;
    if (status < 0) link.#fail(status, link.#state & END_SENT ? "shutdown" : "write");
    else link.listener.onSent();
  };
}

function dispatch(handle: Handle, request: Request | null, data: string | Uint8Array[]): number | Request {
  if (typeof data === "string") return handle.writeUtf8String(request, data);
  return data.length === 1 ? handle.writeBuffer(request, data[0]) : handle.writev(request, data, true);
}

function onRead(this: Handle): void {
  const { listener } = this.link;
  const result = binding.streamBaseState[binding.kReadBytesOrError];
  if (result > 0) listener.onSharedBytes(readBuffer, result);
  else if (result === UV_EOF) listener.onPeerEnd();
  else if (result < 0) listener.onBroken(systemError(result, "read"));
}

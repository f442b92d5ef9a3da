// The one file that uses Node's private API (DEP0111). Reading from the TCP handle into one shared buffer,
// with no `net.Socket` around it, saves the stream machinery on every read and most of the memory of an
// idle connection. It serves cleartext only, on the Node majors that are tested, after a feature check.

import { Buffer } from "node:buffer";
import type { Server } from "node:net";
import { getSystemErrorName } from "node:util";
import { MartletError } from "../../errors/martlet-error.js";
import { BaseTransport, type TransportOwner } from "../base-transport.js";
import type { Endpoints } from "../endpoints.js";
import type { TransportSettings } from "../settings.js";

const TESTED_NODE_MAJORS = [20, 22, 24];
/** A large upload comes in few reads. Only the part that reads have touched takes memory. */
const READ_BUFFER_BYTES = 256 * 1024;

interface Request {
  handle?: Handle;
  /** Keeps the bytes alive while the system uses them. */
  data?: unknown;
  oncomplete?: (this: Request, status: number) => void;
}

interface Address {
  address?: string;
  port?: number;
}

/** A `TCP` or `Pipe` handle. Methods return 0 or a negative error number. */
export interface Handle {
  transport: HandleTransport;
  onread: (this: Handle) => void;
  useUserBuffer(buffer: Buffer): void;
  readStart(): number;
  readStop(): number;
  writeUtf8String(request: Request, text: string): number;
  writeBuffer(request: Request, bytes: Uint8Array): number;
  writev(request: Request, pieces: Uint8Array[], allBuffers: true): number;
  shutdown(request: Request): number;
  close(): void;
  reset?(): number;
  setNoDelay?(on: boolean): number;
  getpeername?(out: Address): number;
  getsockname?(out: Address): number;
}

interface Binding {
  WriteWrap: new () => Request;
  ShutdownWrap: new () => Request;
  streamBaseState: Int32Array;
  kReadBytesOrError: number;
  kLastWriteWasAsync: number;
}

let binding: Binding;
let readBuffer: Buffer;
/** A write that finishes at once never uses its request object, so the next write takes the same one. */
let spareWrite: Request | undefined;
let isUsable: boolean | undefined;

function loadBinding(): boolean {
  if (!TESTED_NODE_MAJORS.includes(Number.parseInt(process.versions.node, 10))) return false;
  if ("bun" in process.versions || "deno" in process.versions || process.platform === "win32") return false;
  try {
    const legacy = process as unknown as { binding<T>(name: string): T };
    const { TCP } = legacy.binding<{ TCP: { prototype: object } }>("tcp_wrap");
    binding = legacy.binding("stream_wrap");
    const methods = [
      "useUserBuffer",
      "readStart",
      "readStop",
      "writeUtf8String",
      "writeBuffer",
      "writev",
      "shutdown",
    ];
    readBuffer = Buffer.allocUnsafeSlow(READ_BUFFER_BYTES);
    return (
      methods.every((method) => method in TCP.prototype) &&
      [binding.WriteWrap, binding.ShutdownWrap].every((type) => typeof type === "function") &&
      [binding.kReadBytesOrError, binding.kLastWriteWasAsync].every(
        (index) => index in binding.streamBaseState,
      )
    );
  } catch {
    // The permission model forbids `process.binding`.
    return false;
  }
}

/**
 * Has a listening server pass accepted handles to `onHandle` instead of making sockets. Returns false, and
 * changes nothing, where that is not known to work.
 */
export function acceptHandles(server: Server, onHandle: (handle: Handle) => void): boolean {
  isUsable ??= loadBinding();
  const listening = (server as { _handle?: { onconnection?: (status: number, handle: Handle) => void } })
    ._handle;
  if (!isUsable || typeof listening?.onconnection !== "function") return false;
  listening.onconnection = (status, handle) => {
    if (status === 0) onHandle(handle);
    else server.emit("error", systemError(status, "accept"));
  };
  return true;
}

function systemError(status: number, call: string): Error {
  const code = getSystemErrorName(status);
  return new MartletError(code, `${call} ${code}`);
}

/** A transport straight on a TCP or Unix socket handle. */
export class HandleTransport extends BaseTransport implements Endpoints {
  readonly remoteAddress: string | undefined;
  readonly remotePort: number | undefined;
  readonly #handle: Handle;

  constructor(handle: Handle, settings: TransportSettings, owner: TransportOwner) {
    super(settings, owner);
    // Asked now, because the system forgets the peer when it resets.
    const peer: Address = {};
    handle.getpeername?.(peer);
    this.remoteAddress = peer.address;
    this.remotePort = peer.port;
    this.#handle = handle;
    handle.transport = this;
    handle.onread = HandleTransport.#onRead;
    handle.useUserBuffer(readBuffer);
    handle.setNoDelay?.(true);
  }

  get localAddress(): string | undefined {
    return this.#local().address;
  }

  get localPort(): number | undefined {
    return this.#local().port;
  }

  protected send(data: string | Uint8Array[]): boolean {
    const handle = this.#handle;
    const request = spareWrite ?? new binding.WriteWrap();
    let status: number;
    if (typeof data === "string") status = handle.writeUtf8String(request, data);
    else
      status = data.length === 1 ? handle.writeBuffer(request, data[0]) : handle.writev(request, data, true);
    if (status === 0 && binding.streamBaseState[binding.kLastWriteWasAsync] === 0) {
      spareWrite = request;
      return true;
    }
    spareWrite = undefined;
    request.data = data;
    this.output.abandon();
    return this.#await(request, status, "write");
  }

  protected sendEnd(): boolean {
    const request = new binding.ShutdownWrap();
    return this.#await(request, this.#handle.shutdown(request), "shutdown");
  }

  protected setReading(reading: boolean): void {
    const status = reading ? this.#handle.readStart() : this.#handle.readStop();
    if (status < 0) this.destroy(systemError(status, "read"));
  }

  protected close(_error: Error | undefined, reset: boolean): void {
    // A pipe has no reset, and closing after one is harmless.
    if (reset) this.#handle.reset?.();
    this.#handle.close();
  }

  #local(): Address {
    const local: Address = {};
    this.#handle.getsockname?.(local);
    return local;
  }

  #await(request: Request, status: number, call: string): false {
    request.handle = this.#handle;
    request.oncomplete = (result) => (result < 0 ? this.destroy(systemError(result, call)) : this.sent());
    if (status < 0) this.destroy(systemError(status, call));
    return false;
  }

  static readonly #onRead = function (this: Handle): void {
    const { transport } = this;
    const result = binding.streamBaseState[binding.kReadBytesOrError];
    if (result > 0) transport.receivedShared(readBuffer, result);
    else if (result === 0) return;
    else if (getSystemErrorName(result) === "EOF") transport.receivedEnd();
    else transport.destroy(systemError(result, "read"));
  };
}

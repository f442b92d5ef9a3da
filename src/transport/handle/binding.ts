// This folder is the only one that uses Node's private API (DEP0111). Reading from a handle into one shared
// buffer, with no stream around it, saves the stream machinery on every read and write, and most of the memory
// of an idle connection. It is used only on the Node majors that are tested, after a feature check.

import { getSystemErrorName } from "node:util";
import { MartletError } from "../../errors/martlet-error.js";
import type { Address } from "../link.js";
import type { HandleLink } from "./handle-link.js";

const TESTED_NODE_MAJORS = [20, 22, 24, 26];
const HANDLE_METHODS = [
  "useUserBuffer",
  "readStart",
  "readStop",
  "writeUtf8String",
  "writeBuffer",
  "writev",
  "shutdown",
];

/** A write or a shutdown that has not finished. */
export interface Request {
  link?: HandleLink | undefined;
  /** Keeps the bytes alive while the system uses them. */
  data?: unknown;
  oncomplete?: (this: Request, status: number) => void;
  /** Of a request that Node made: the result, if it came before `oncomplete` could be set. */
  readonly writeStatus?: number | null;
}

/** A `TCP`, `Pipe` or `TLSWrap` handle. A number that a method returns is 0 or a negative error number. */
export interface Handle {
  link: HandleLink;
  onread: (this: Handle) => void;
  useUserBuffer(buffer: Uint8Array): void;
  readStart(): number;
  readStop(): number;
  writeUtf8String(request: Request | null, text: string): number | Request;
  writeBuffer(request: Request | null, bytes: Uint8Array): number | Request;
  writev(request: Request | null, pieces: Uint8Array[], allBuffers: true): number | Request;
  shutdown(request: Request): number;
  close(): void;
  reset?(): number;
  setNoDelay?(on: boolean): number;
  setKeepAlive?(on: boolean, seconds: number): number;
  getpeername?(out: Address): number;
  getsockname?(out: Address): number;
}

interface StreamBinding {
  readonly WriteWrap: new () => Request;
  readonly ShutdownWrap: new () => Request;
  readonly streamBaseState: Int32Array;
  readonly kReadBytesOrError: number;
  readonly kLastWriteWasAsync: number;
  /** From Node 26 on, where a write takes no request and returns one if it does not finish at once. */
  readonly kLastWriteErr: number | undefined;
}

/** Set once `canUseHandles` has said yes. */
export let binding: StreamBinding;

let isUsable: boolean | undefined;

/** Whether this runtime's handles are known to work as this folder expects. */
export function canUseHandles(): boolean {
  isUsable ??= isTestedRuntime() && loadBinding();
  return isUsable;
}

/** The error for a negative number that `call` returned. */
export function systemError(status: number, call: string): Error {
  const code = getSystemErrorName(status);
  return new MartletError(code, `${call} ${code}`);
}

function isTestedRuntime(): boolean {
  if ("bun" in process.versions || "deno" in process.versions || process.platform === "win32") return false;
  return TESTED_NODE_MAJORS.includes(Number.parseInt(process.versions.node, 10));
}

function loadBinding(): boolean {
  const legacy = process as unknown as { binding<T>(name: string): T };
  try {
    // --pending-deprecation wraps the function in a warning, which --throw-deprecation throws in a later tick.
    if (process.throwDeprecation && legacy.binding.name !== "binding") return false;
    const { TCP } = legacy.binding<{ TCP: { prototype: object } }>("tcp_wrap");
    binding = legacy.binding("stream_wrap");
    return (
      HANDLE_METHODS.every((method) => method in TCP.prototype) &&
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

import { Buffer } from "node:buffer";
import type { Application, MessageClasses } from "./application.js";
import { type Callback, NEEDS_DRAIN, NO_CALLBACK, type NodeRequest, type NodeResponse } from "./internals.js";
import { Head } from "./response-head.js";

/** Where a response's output goes. */
export interface Outlet {
  readonly application: Application;
  setHead(head: Head): void;
  /** Returns false if the program should wait for `'drain'`. */
  write(chunk: Uint8Array | string, callback: Callback | undefined): boolean;
  /** `text` is an interim response as HTTP/1.1 would carry it. */
  inform(text: string): void;
  end(): void;
}

const OUTLET = Symbol("outlet");

/**
 * Makes a `ServerResponse` that never touches a socket. The steps that would are replaced on the object itself,
 * where they outlast any change of its prototype. `chunkedEncoding` stays false, so Node frames nothing.
 */
export function createResponse(
  { Response }: MessageClasses,
  request: NodeRequest,
  application: Application,
): NodeResponse {
  const response = new Response(request, application.responseOptions);
  response[OUTLET] = undefined;
  response._storeHeader = storeHeader;
  response._send = send;
  response._writeRaw = writeInterim;
  response._finish = finish;
  return response;
}

export function setOutlet(response: NodeResponse, outlet: Outlet): void {
  response[OUTLET] = outlet;
}

/** Emits `'drain'`, if a write has returned false. */
export function emitDrain(response: NodeResponse): void {
  if (!response[NEEDS_DRAIN] || response.finished) return;
  response[NEEDS_DRAIN] = false;
  response.emit("drain");
}

function storeHeader(this: NodeResponse, statusLine: string, headers: unknown): void {
  const outlet = this[OUTLET] as Outlet;
  const head = new Head(this, statusLine, headers, outlet.application);
  this._header = head.text;
  outlet.setHead(head);
}

function send(
  this: NodeResponse,
  data: Uint8Array | string,
  encoding?: BufferEncoding | null,
  callback?: Callback | null,
): boolean {
  const isEncoded = typeof data !== "string" || !encoding || encoding === "utf8" || data === "";
  const chunk = isEncoded ? data : Buffer.from(data, encoding);
  this._headerSent = true;
  return (this[OUTLET] as Outlet).write(
    chunk,
    callback === NO_CALLBACK ? undefined : (callback ?? undefined),
  );
}

function writeInterim(
  this: NodeResponse,
  text: string,
  _encoding?: BufferEncoding,
  callback?: Callback,
): boolean {
  (this[OUTLET] as Outlet).inform(text);
  if (typeof callback === "function") process.nextTick(callback);
  return true;
}

function finish(this: NodeResponse): void {
  (this[OUTLET] as Outlet).end();
  (Object.getPrototypeOf(this) as NodeResponse)._finish.call(this);
}

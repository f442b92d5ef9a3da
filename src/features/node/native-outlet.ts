import { Buffer } from "node:buffer";
import type { ServerResponse } from "../../index.js";
import type { Application } from "./application.js";
import { type Callback, type NodeResponse, nodeError } from "./internals.js";
import { emitDrain, type Outlet } from "./response.js";
import { type Head, parseFields, parseStatus } from "./response-head.js";
import type { NodeSocket } from "./socket.js";

/** A first chunk below this size waits for the end of the tick, since it is usually the whole body. */
const MAX_HELD_LENGTH = 64 * 1024;
/** More than the engine can still hold of a response when it asks for the next write. */
const MAX_COPIED_BYTES = 1024 * 1024;
/** The empty chunk and the end of the trailers. */
const LAST_CHUNK_BYTES = 5;

/** Passes what a program writes to the engine's response, and calls it back as a socket would. */
export class NativeOutlet implements Outlet {
  readonly application: Application;
  /** Whether the program's `end` has reached the engine. */
  hasEnded = false;
  readonly #res: ServerResponse;
  readonly #response: NodeResponse;
  readonly #socket: NodeSocket;
  /** Set from `writeHead` until the engine has it. */
  #head: Head | undefined;
  #isChunked = false;
  #held: Uint8Array | string | undefined;
  #callbacks: Callback[] | undefined;
  #isSettleDue = false;
  #isCongested = false;
  #isEnding = false;

  constructor(application: Application, res: ServerResponse, response: NodeResponse, socket: NodeSocket) {
    this.application = application;
    this.#res = res;
    this.#response = response;
    this.#socket = socket;
  }

  setHead(head: Head): void {
    this.#head = head;
    this.#isChunked = head.isChunked && this.#response._hasBody;
  }

  write(chunk: Uint8Array | string, callback: Callback | undefined): boolean {
    if (this.#socket.destroyed || this.#res.closed) return false;
    const mayHold = this.#held === undefined && this.#head?.hasLength && chunk.length < MAX_HELD_LENGTH;
    if (mayHold) this.#held = chunk;
    else if (chunk.length > 0 || this.#held === undefined) {
      this.flush();
      this.#send(chunk, false);
    }
    if (callback !== undefined) {
      if (this.#callbacks === undefined) this.#callbacks = [callback];
      else this.#callbacks.push(callback);
    }
    if (!this.#isSettleDue && (mayHold || callback !== undefined)) {
      this.#isSettleDue = true;
      process.nextTick(NativeOutlet.#settle, this);
    }
    return !this.#isCongested;
  }

  inform(text: string): void {
    if (this.#res.headSent || this.#res.closed) return;
    this.#socket.sentBytes += text.length;
    this.#res.informational(parseStatus(text), parseFields(text));
  }

  end(): void {
    this.#isEnding = true;
    // `'finish'` promises that the output has left, and the engine tells of that only while a response is open.
    if (this.#isCongested || this.#socket.destroyed || this.#res.closed) return;
    const last = this.#held ?? "";
    this.#held = undefined;
    this.hasEnded = true;
    this.#send(last, true);
  }

  /** Passes on the chunk that is held, if any. */
  flush(): void {
    const held = this.#held;
    this.#held = undefined;
    if (held !== undefined) this.#send(held, false);
  }

  /** Nothing more can be sent. */
  close(): void {
    if (this.#callbacks !== undefined)
      this.#callBack(nodeError("ECANCELED", "The connection closed before the write was sent"));
  }

  #send(chunk: Uint8Array | string, isLast: boolean): void {
    const res = this.#res;
    const socket = this.#socket;
    if (res.closed) return;
    const before = res.bodyBytes;
    try {
      if (this.#head !== undefined) this.#sendHead(this.#head);
      if (isLast) {
        if (this.#isChunked) this.#addTrailers(this.#response._trailer);
        res.end(copyOf(chunk));
      } else if (!this.#writeCopy(chunk)) this.#awaitDrain(chunk.length);
    } catch (err) {
      // Node would send such a response and leave the client to trip over it, so the program expects no throw.
      socket.connection.logger.error(
        { err, url: this.#response.req.url },
        "A response was invalid, and was cut off",
      );
      res.abort(err as Error);
      socket.abandon();
    }
    const length = res.bodyBytes - before;
    socket.sentBytes += this.#isChunked && length > 0 ? length + length.toString(16).length + 4 : length;
    socket.touch();
  }

  /** Of a large chunk only the end is copied. Its callback waits for a drain, and by then the rest has left. */
  #writeCopy(chunk: Uint8Array | string): boolean {
    if (typeof chunk === "string" || chunk.length <= MAX_COPIED_BYTES) return this.#res.write(copyOf(chunk));
    this.#res.write(chunk.subarray(0, -MAX_COPIED_BYTES));
    return this.#res.write(copyOf(chunk.subarray(-MAX_COPIED_BYTES)));
  }

  #sendHead({ status, reason, lines, text }: Head): void {
    this.#head = undefined;
    this.#socket.sentBytes += text.length;
    this.#res.status(status, reason).setRawHeaders(lines);
  }

  #addTrailers(text: string): void {
    this.#socket.sentBytes += text.length + LAST_CHUNK_BYTES;
    if (text === "") return;
    for (const [name, values] of Object.entries(parseFields(text)))
      for (const value of values) this.#res.trailer(name, value);
  }

  #awaitDrain(length: number): void {
    this.#socket.waitingBytes += length;
    if (this.#isCongested) return;
    this.#isCongested = true;
    this.#res.onDrain(() => {
      this.#socket.waitingBytes = 0;
      if (this.#res.closed) return;
      this.#isCongested = false;
      this.#socket.touch();
      if (this.#isEnding) this.end();
      const callbacks = this.#takeCallbacks();
      emitDrain(this.#response);
      for (const callback of callbacks) callback(null);
    });
  }

  #takeCallbacks(): Callback[] {
    const callbacks = this.#callbacks ?? [];
    this.#callbacks = undefined;
    return callbacks;
  }

  #callBack(error: Error | null): void {
    for (const callback of this.#takeCallbacks()) callback(error);
  }

  static #settle(outlet: NativeOutlet): void {
    outlet.#isSettleDue = false;
    outlet.flush();
    // Node corks a `write` for a tick, and calls back in the one after. `end` uncorks at once.
    if (outlet.#isEnding) NativeOutlet.#confirm(outlet);
    else if (outlet.#callbacks !== undefined) process.nextTick(NativeOutlet.#confirm, outlet);
  }

  static #confirm(outlet: NativeOutlet): void {
    if (!outlet.#isCongested) outlet.#callBack(null);
  }
}

/** A program may reuse its buffer after a callback or `'finish'`, while the engine may still hold it. */
function copyOf(chunk: Uint8Array | string): Uint8Array | string {
  return typeof chunk === "string" ? chunk : Buffer.from(chunk);
}

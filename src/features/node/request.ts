import { randomBytes } from "node:crypto";
import type { BodyFlow, BodyReceiver, HeaderView, ServerRequest } from "../../index.js";
import type { MessageClasses } from "./application.js";
import type { NodeRequest } from "./internals.js";
import type { NodeSocket } from "./socket.js";

/** Two spaces, the version, and two line ends. */
const HEAD_OVERHEAD_BYTES = 14;
const SETTLED = Promise.resolve();

/** Makes the `IncomingMessage` for `req`, without its body. */
export function createRequest(
  { Request }: MessageClasses,
  req: ServerRequest,
  socket: NodeSocket,
): NodeRequest {
  const { version, headers, method, target } = req;
  const request = new Request(socket);
  const lines = linesOf(headers, socket);
  // Body parsers look no further unless one of these two announces a body, which HTTP/2 need not do.
  if (req.hasUnreadBody && !headers.has("content-length") && !headers.has("transfer-encoding"))
    lines.push("transfer-encoding", "chunked");
  if (isStreamWebSocket(req)) {
    // It has none of the fields that a library for HTTP/1.1 insists on (RFC 8441 §5).
    const key = randomBytes(16).toString("base64");
    lines.push("connection", "Upgrade", "upgrade", "websocket", "sec-websocket-key", key);
  }
  socket.receivedBytes += method.length + target.length + HEAD_OVERHEAD_BYTES;
  request.httpVersionMajor = version === "2" ? 2 : 1;
  request.httpVersionMinor = version === "1.1" ? 1 : 0;
  request.httpVersion = version === "2" ? "2.0" : version;
  request.method = method;
  request.url = target;
  request.upgrade = false;
  request.joinDuplicateHeaders = socket.server.joinDuplicateHeaders;
  request._addHeaderLines(lines, lines.length);
  return request;
}

/** Whether `req` opens a WebSocket over HTTP/2. */
export function isStreamWebSocket({ version, method, headers }: ServerRequest): boolean {
  return version === "2" && method !== "CONNECT" && headers.has("sec-websocket-version");
}

function linesOf(headers: HeaderView, socket: NodeSocket): string[] {
  const lines: string[] = [];
  headers.forEach((value, name) => {
    lines.push(name, value);
    socket.receivedBytes += name.length + value.length + 4;
  });
  return lines;
}

/** Tells `request` that its body is complete. */
export function completeRequest(request: NodeRequest): void {
  request.complete = true;
  request.push(null);
}

/** Leaves an empty `request` as reading it to its end would, without the events and their ticks. */
export function closeSilently(request: NodeRequest): void {
  const state = request._readableState;
  request._dumped = true;
  state.ended = true;
  state.endEmitted = true;
  state.destroyed = true;
  state.closed = true;
  state.closeEmitted = true;
}

/** Moves a body into an `IncomingMessage`, as fast as the program reads it. */
export class BodyFeed implements BodyReceiver {
  readonly #req: ServerRequest;
  readonly #request: NodeRequest;
  readonly #socket: NodeSocket;
  readonly #onFailure: (error: Error) => void;
  #flow: BodyFlow | undefined;
  #limit: { delayMs: number; onExpiry(): void } | undefined;
  #deadline: NodeJS.Timeout | undefined;
  #hasStarted = false;
  #isOver = false;

  /** The feed starts when the program first reads, unless `start` comes earlier. */
  constructor(
    req: ServerRequest,
    request: NodeRequest,
    socket: NodeSocket,
    onFailure: (error: Error) => void,
  ) {
    this.#req = req;
    this.#request = request;
    this.#socket = socket;
    this.#onFailure = onFailure;
    const read = request._read;
    request._read = (size) => {
      read.call(request, size);
      this.start();
    };
  }

  /** The `requestTimeout` of our own servers watches the body as a whole. */
  get mayIdle(): boolean {
    return this.#socket.isManaged;
  }

  /** Tells the engine that the body is wanted, so that it keeps the connection open whatever the response. */
  claim(): void {
    if (this.#flow !== undefined || this.#isOver) return;
    try {
      this.#flow = this.#req.body.receive(this);
    } catch {
      // Native code has read it.
      this.onEnd();
    }
  }

  start(): void {
    this.#hasStarted = true;
    this.claim();
    this.#flow?.resume();
    this.#setDeadline();
  }

  /**
   * Calls `onExpiry` if the body is still arriving after `delayMs`. The time runs only from `start`: until then
   * the feed would not hear that the body has ended, or that native code has read it.
   */
  limitTo(delayMs: number, onExpiry: () => void): void {
    if (delayMs > 0) this.#limit = { delayMs, onExpiry };
    this.#setDeadline();
  }

  onData(chunk: Uint8Array): void {
    this.#socket.receivedBytes += chunk.length;
    this.#socket.touch();
    if (this.#request._dumped || this.#request.push(chunk)) return;
    this.#flow?.pause();
    this.#socket.pause();
  }

  onEnd(): void {
    this.#stop();
    // Node lets the program react to the last chunk before it ends the stream.
    afterTicksAndPromises(() => {
      const trailers = linesOf(this.#req.body.trailers, this.#socket);
      // Once this is set, added lines count as trailers.
      this.#request.complete = true;
      this.#request._addHeaderLines(trailers, trailers.length);
      completeRequest(this.#request);
      // The response may have finished before the body.
      this.#socket.awaitNextRequest();
    });
  }

  onError(error: Error): void {
    this.#stop();
    this.#onFailure(error);
  }

  /** The program will read no more. */
  cancel(): void {
    this.#stop();
    this.#flow?.cancel();
  }

  #setDeadline(): void {
    if (this.#limit === undefined || !this.#hasStarted || this.#isOver) return;
    this.#deadline ??= setTimeout(this.#limit.onExpiry, this.#limit.delayMs).unref();
  }

  #stop(): void {
    this.#isOver = true;
    clearTimeout(this.#deadline);
  }
}

/** Sooner than `setImmediate`, which would put the response off by a turn of the event loop. */
function afterTicksAndPromises(callback: () => void): void {
  SETTLED.then(() => process.nextTick(() => SETTLED.then(callback)));
}

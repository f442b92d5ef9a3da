import type { Buffer } from "node:buffer";
import { channel } from "node:diagnostics_channel";
import { HttpError, type ServerRequest, type ServerResponse } from "../../index.js";
import { scopeOf } from "../../spi.js";
import type { Application } from "./application.js";
import { DETACH_SIGNAL, type NodeRequest, type NodeResponse, nodeError } from "./internals.js";
import { NativeOutlet } from "./native-outlet.js";
import { BodyFeed, closeSilently, completeRequest, createRequest } from "./request.js";
import { createResponse, setOutlet } from "./response.js";
import { type NodeSocket, reportClientError, type SocketUser } from "./socket.js";
import { offeredProtocol, surrenderSocket } from "./upgrade.js";

const finishes = channel("http.server.response.finish");
const BRIDGE = Symbol("bridge");

/** One request as a program for `node:http` sees it: its `req` and `res`, and their events up to `'close'`. */
export class Bridge implements SocketUser {
  static #unwatched: Bridge[] = [];
  readonly request: NodeRequest;
  readonly response: NodeResponse;
  readonly socket: NodeSocket;
  readonly application: Application;
  /** While true, native handlers are in charge of the response. */
  isPassedOn = false;
  readonly #req: ServerRequest;
  readonly #res: ServerResponse;
  readonly #outlet: NativeOutlet;
  readonly #feed: BodyFeed | undefined;
  #isOver = false;

  constructor(application: Application, socket: NodeSocket, req: ServerRequest, res: ServerResponse) {
    const classes = application.listenerClasses;
    const request = createRequest(classes, req, socket);
    const response = createResponse(classes, request, application);
    this.application = application;
    this.socket = socket;
    this.request = request;
    this.response = response;
    this.#req = req;
    this.#res = res;
    this.#outlet = new NativeOutlet(application, res, response, socket);
    const hasBody = req.hasUnreadBody || req.headers.has("transfer-encoding");
    this.#feed = hasBody
      ? new BodyFeed(req, request, socket, (error) => this.#onBodyFailure(error))
      : undefined;
    setOutlet(response, this.#outlet);
    response[BRIDGE] = this;
    response.shouldKeepAlive = wantsKeepAlive(req);
    // Node takes "2.0" for a version without chunks, and would allow neither trailers nor an implicit length.
    if (req.version === "2") response.useChunkedEncodingByDefault = true;
    response.socket = socket;
    response.on("finish", onFinish);
    socket.user = this;
    socket._httpMessage = response;
    const { timeout } = application.server;
    if (timeout && !socket.timeout) socket.setTimeout(timeout);
    else socket.touch();
  }

  /** Comes before the call of a listener, which Node lets take its time over the body. */
  claimBody(): void {
    this.#feed?.claim();
  }

  /** Follows the call of the program's code. Unless `readsAhead`, the body stays untouched until it asks. */
  proceed(readsAhead: boolean): void {
    if (this.#feed === undefined) {
      if (!this.request.complete) completeRequest(this.request);
    } else if (readsAhead) this.#feed.start();
    if (this.#outlet.hasEnded && this.#feed === undefined) return;
    // Most responses are over within this turn of the event loop, and never pay for being watched.
    if (Bridge.#unwatched.push(this) === 1) setImmediate(Bridge.#watchAll);
  }

  onRawWrite(chunk: Buffer): Buffer | undefined {
    this.#outlet.flush();
    if (this.#res.headSent || offeredProtocol(this.#req) === undefined) return chunk;
    // The program answers the upgrade itself, as `wss.handleUpgrade(req, req.socket, …)` does.
    this.#isOver = true;
    surrenderSocket(this.socket, this.#req, this.#res);
    this.socket.once("close", () => this.#close());
    return this.socket.user === undefined ? chunk : this.socket.user.onRawWrite(chunk);
  }

  onClosing(error: Error | undefined): void {
    this.#outlet.flush();
    if (this.socket.transport !== undefined || this.#isOver) return;
    this.#res.abort(error);
    this.socket.destroy();
  }

  onClose(): void {
    this.#isOver = true;
    this.#feed?.cancel();
    this.request.destroy(nodeError("ECONNRESET", "aborted"));
    this.#outlet.close();
    this.#close();
  }

  onTimeout(): boolean {
    const isHeard = !this.request.complete && this.request.emit("timeout", this.socket);
    return this.response.emit("timeout", this.socket) || isHeard;
  }

  static #watchAll(): void {
    const bridges = Bridge.#unwatched;
    Bridge.#unwatched = [];
    for (const bridge of bridges) bridge.#watch();
  }

  #watch(): void {
    // Behind `nodeFilter`, the application's server is only a placeholder, with default timeouts.
    const { server } = this.socket;
    // In a native server, that one's timeouts apply.
    if (this.socket.isManaged || server.listening)
      this.#feed?.limitTo(server.requestTimeout, () => this.#onRequestTimeout());
    if (this.#isOver || this.#outlet.hasEnded) return;
    this.#res.onFinish((error) => {
      if (error !== undefined) this.#onCutOff(error);
      else if (!this.#outlet.hasEnded && !this.isPassedOn) this.#onAnsweredElsewhere();
    });
    if (this.socket.transport === undefined || server.httpAllowHalfOpen || this.isPassedOn) return;
    const { signal } = this.#req;
    if (signal.aborted) this.#onInterrupt(signal.reason);
    else signal.addEventListener("abort", () => this.#onInterrupt(signal.reason));
  }

  /** Node takes a client that ends its side for gone. */
  #onInterrupt(reason: { code?: string }): void {
    if (reason.code !== "ERR_CLIENT_GONE" || this.#res.closed || this.isPassedOn) return;
    this.socket.once("end", () => this.socket.end()).onEnd();
  }

  #onCutOff(error: Error): void {
    this.#feed?.cancel();
    const cause = error.cause as Error | undefined;
    this.socket.abandon(cause !== undefined && "syscall" in cause ? cause : undefined);
  }

  /** The engine or a native filter has answered in the program's place. What that still writes is dropped. */
  #onAnsweredElsewhere(): void {
    if (this.#isOver) return;
    this.#feed?.cancel();
    this.#release();
    this.#outlet.close();
    this.#close();
  }

  #onBodyFailure(error: Error): void {
    const res = this.#res;
    if (res.closed && !this.#outlet.hasEnded) this.#onCutOff(error);
    else if (error instanceof HttpError && !res.headSent && !res.closed) this.#refuse(error);
    else if (!this.#isOver) {
      this.socket.connection.logger.error({ err: error, url: this.request.url }, "A request body failed");
      this.request.destroy(error);
    }
  }

  /** Answers for a body that a limit, a filter or the budget has refused, since a failed `req` closes its socket. */
  #refuse(error: HttpError): void {
    // Not at once: middleware that holds the answer back needs its `res` until then.
    this.#res.onFinish(() => {
      this.socket.abandon();
      this.request.destroy(error);
    });
    this.#answerWith(error);
  }

  #answerWith(error: HttpError): void {
    this.#res.header("connection", "close");
    scopeOf(this.#req).fail(error);
  }

  #onRequestTimeout(): void {
    const error = nodeError("ERR_HTTP_REQUEST_TIMEOUT", "Request timeout");
    if (reportClientError(this.socket, error)) return;
    if (!this.#res.headSent && !this.#res.closed)
      this.#answerWith(new HttpError(408, "The request did not arrive in time (requestTimeout)"));
    this.socket.destroy(error);
  }

  /** The response has emitted `'finish'`. */
  onFinish(): void {
    const { request, response, socket } = this;
    if (finishes.hasSubscribers)
      finishes.publish({ request, response, socket, server: this.application.server });
    (request[DETACH_SIGNAL] as (() => void) | undefined)?.call(request);
    // Ending and closing the streams takes five ticks, which are wasted if nobody can hear of them.
    const hasOnlyOurListener = response._eventsCount === 1 && response.listenerCount("finish") === 1;
    const isUnheard = hasOnlyOurListener && request._eventsCount === 0 && this.#feed === undefined;
    const isBodyWanted = request._consuming || request._readableState.resumeScheduled;
    if (isUnheard && !isBodyWanted) closeSilently(request);
    else if (!isBodyWanted && !(this.isPassedOn && this.#feed !== undefined)) request._dump();
    response.socket = null;
    this.#release();
    if (isUnheard) this.#close();
    else process.nextTick(Bridge.#closeLater, this);
  }

  /** Leaves the socket to the next request, unless a pipelined one has it already. */
  #release(): void {
    const { socket } = this;
    this.#isOver = true;
    if (socket.user !== this) return;
    socket.user = undefined;
    socket._httpMessage = null;
    // As in Node, `keepAliveTimeout` takes the place of the socket's own timeout, unless it is 0.
    if (socket.timeout && (socket.server.keepAliveTimeout > 0 || !socket.isManaged)) socket.setTimeout(0);
    else socket.touch();
    if (this.request.complete || !this.#req.hasUnreadBody) socket.awaitNextRequest();
  }

  static #closeLater(bridge: Bridge): void {
    bridge.#close();
  }

  #close(): void {
    const { response, socket } = this;
    if (response._closed) return;
    response.destroyed = true;
    response._closed = true;
    response.emit("close");
    // The socket of an HTTP/2 stream ends with its request, and a program that keeps sockets must hear of that.
    if (socket.transport === undefined && socket.user === undefined) socket.destroy();
  }
}

function onFinish(this: NodeResponse): void {
  (this[BRIDGE] as Bridge).onFinish();
}

/** RFC 9112 §9.3. */
function wantsKeepAlive({ headers, version }: ServerRequest): boolean {
  const connection = headers.get("connection");
  if (connection === undefined || connection === "keep-alive")
    return connection !== undefined || version !== "1.0";
  return (
    !headers.hasToken("connection", "close") &&
    (version !== "1.0" || headers.hasToken("connection", "keep-alive"))
  );
}

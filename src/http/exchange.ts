import { MartletError } from "../errors/martlet-error.js";
import type { ConnectionInfo } from "../transport/connection-info.js";
import type { Limits } from "../transport/limits.js";
import { BodyQueue } from "./body/body-queue.js";
import type { Upgrade } from "./connection.js";
import type { HeaderView } from "./fields/header-view.js";
import { ABORT, BODY_QUEUE, COMPLETE, SCOPE, WAITERS } from "./internal-keys.js";
import { type RequestHead, ServerRequest } from "./request/request.js";
import { RequestScope } from "./request/scope.js";
import type { ResponseHead } from "./response/head.js";
import { ServerResponse } from "./response/response.js";
import { Waiters } from "./waiters.js";

/** What an exchange needs of its connection. A `ConnectionContext` has it. */
export interface ExchangeConnection extends ConnectionInfo {
  readonly limits: Limits;
}

/** Answers exchanges. `Router` is one. */
export interface RequestHandler {
  /** Never throws: a failure becomes an error response. */
  handle(exchange: Exchange): void;
}

/** The reason that a request gets when its client has gone away. */
export function clientGone(cause?: Error): MartletError {
  return new MartletError("ERR_CLIENT_GONE", "The client closed the connection", cause && { cause });
}

/**
 * One request and its response: the meeting point of a protocol and the handlers. The protocol extends it
 * with the abstract methods, feeds in the body, and passes it to `ConnectionContext.serve`. What reaches
 * those methods is valid HTTP, in the right order, and never comes after `cancel`.
 */
export abstract class Exchange {
  /** The connection that carries it. */
  readonly connection: ExchangeConnection;
  /** What handlers get as `req`. */
  readonly request: ServerRequest;
  /** What handlers get as `res`. */
  readonly response: ServerResponse;
  readonly #scope = new RequestScope(this);
  #state: "open" | "complete" | "cancelled" = "open";
  #isBodyPending: boolean;
  #queue: BodyQueue | undefined;
  #waiters: Waiters | undefined;

  /** With `hasBody`, the protocol goes on to call `pushBody`, and then `endBody` or `failBody`. */
  constructor(connection: ExchangeConnection, head: RequestHead, hasBody: boolean) {
    this.connection = connection;
    this.request = new ServerRequest(head, this);
    this.response = new ServerResponse(this);
    this.#isBodyPending = hasBody;
  }

  /** Sends a 1xx response. `fields` alternates names and values. */
  abstract writeInformational(status: number, fields: readonly string[]): void;
  /** Sends the head. With `isLast`, no content and no trailers follow, though `writeEnd` is still called. */
  abstract writeHead(head: ResponseHead, isLast: boolean): void;
  /** Sends content of `length` bytes, never 0. After returning false, the protocol must call `drain`. */
  abstract writeBody(chunk: Uint8Array | string, length: number): boolean;
  /** Sends the last content, which may be empty, and the trailers. */
  protected abstract writeEnd(chunk: Uint8Array | string, length: number, trailers: readonly string[]): void;
  /** Breaks off the response in a way that the client sees. */
  protected abstract writeAbort(reason: Error): void;
  /** Whether the client asked to switch to the protocol `token`, or for a tunnel. */
  abstract offersUpgrade(token: string): boolean;
  /** Sends `head` with the status that accepts the switch, calls `finish`, and starts the protocol. */
  abstract switchProtocols(head: ResponseHead, token: string, connect: Upgrade["connect"]): void;
  /** The handler has begun to read a body that is still to come: the moment for 100 Continue. */
  abstract onBodyDemand(): void;
  /** `length` bytes have left the queue, read or thrown away: the moment to let more in. */
  abstract onBodyConsumed(length: number): void;

  /** The router has no more filters or handlers running for this exchange. Called once. */
  onHandlersSettled(): void {}

  /** Whether the response was cut short, by either side. */
  get isCancelled(): boolean {
    return this.#state === "cancelled";
  }

  /** Whether the response is complete or cancelled. */
  get isFinished(): boolean {
    return this.#state !== "open";
  }

  /** Whether more of the request body is still to come. */
  get isBodyPending(): boolean {
    return this.#isBodyPending;
  }

  /** Whether somebody has begun to read the body and has not given up. */
  get isBodyBeingRead(): boolean {
    return this.#queue?.isBeingRead ?? false;
  }

  /** Whether its reader lets the body pause for any length of time. */
  get mayBodyIdle(): boolean {
    return this.#queue?.mayIdle ?? false;
  }

  /** Whether its reader waits for room in the server's budget, so that no more of it should be taken in. */
  get isBodyWaiting(): boolean {
    return this.#queue?.isWaiting ?? false;
  }

  /** Whether its reader has room set aside in that budget, so that it may come at full speed. */
  get hasBodyRoom(): boolean {
    return this.#queue?.hasRoom ?? false;
  }

  /** How much of the body has arrived and waits to be read. */
  get queuedBodyBytes(): number {
    return this.#queue?.queuedBytes ?? 0;
  }

  /** Adds to the request body. The chunk must never change. */
  pushBody(chunk: Uint8Array): void {
    this[BODY_QUEUE].push(chunk);
  }

  /** The request body is complete. */
  endBody(trailers?: HeaderView): void {
    const queue = this[BODY_QUEUE];
    this.#isBodyPending = false;
    if (trailers !== undefined) queue.trailers = trailers;
    queue.finish("end");
    this.#scope.closeAccountsIfOver();
  }

  /** The rest of the request body will not come. Its reader gets `error`. */
  failBody(error: Error): void {
    if (!this.#isBodyPending) return;
    const queue = this[BODY_QUEUE];
    this.#isBodyPending = false;
    queue.finish(error);
    this.#scope.closeAccountsIfOver();
  }

  /** The peer has caught up since `writeBody` returned false. */
  drain(): void {
    this.#scope.noteDrain();
    this.#waiters?.drain();
  }

  /**
   * Aborts `req.signal` and leaves the response open. Returns whether anybody waits for such news: a handler
   * that has taken the signal, or `res.stream`, which has a source to close.
   */
  interrupt(reason: Error): boolean {
    return this[WAITERS].interrupt(reason);
  }

  /** Nothing more can be sent or received. Aborts `req.signal`, unless the response is complete. */
  cancel(reason: Error): void {
    const wasOpen = this.#state === "open";
    if (wasOpen || this.#isBodyPending) this[WAITERS].cutOffBy = reason;
    if (wasOpen) {
      this.#state = "cancelled";
      this.interrupt(reason);
    }
    this.failBody(reason);
    this.#scope.leaveLineIfCancelled();
    if (wasOpen) this.#notifyFinish(reason);
  }

  /** Marks the response as complete. Only `switchProtocols` has to call this itself. */
  finish(): void {
    if (this.#state !== "open") return;
    this.#state = "complete";
    this.#notifyFinish(undefined);
  }

  /** Calls `listener` when the response is complete or cancelled; at once if it already is. */
  onFinish(listener: (error: Error | undefined) => void): void {
    const waiters = this[WAITERS];
    waiters.onFinish(listener);
    if (this.isFinished)
      waiters.finish(this.isCancelled ? waiters.abortReason : undefined, this.connection.logger);
  }

  /** @internal */
  get [SCOPE](): RequestScope {
    return this.#scope;
  }

  /** @internal */
  get [WAITERS](): Waiters {
    this.#waiters ??= new Waiters(this.#scope, this.#state !== "open");
    return this.#waiters;
  }

  /** @internal */
  get [BODY_QUEUE](): BodyQueue {
    if (this.#queue === undefined) {
      this.#queue = new BodyQueue(this, this.#scope);
      if (!this.#isBodyPending) this.#queue.finish("end");
    }
    return this.#queue;
  }

  /** @internal */
  [COMPLETE](chunk: Uint8Array | string, length: number, trailers: readonly string[]): void {
    if (this.#state !== "open") return;
    this.#state = "complete";
    this.writeEnd(chunk, length, trailers);
    this.#notifyFinish(undefined);
  }

  /** @internal */
  [ABORT](reason: Error): void {
    this.cancel(reason);
    this[WAITERS].cutOffBy = undefined;
    this.writeAbort(reason);
  }

  #notifyFinish(error: Error | undefined): void {
    this.#waiters?.finish(error, this.connection.logger);
    this.#scope.releaseIfDone();
  }
}

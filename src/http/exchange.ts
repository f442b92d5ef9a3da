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

// V8 does not inline the constructor of a base class that has fields or `#private` members, which costs a
// small request about 5%. So `Exchange` only declares its properties, and hides them behind symbols.
const STATE = Symbol("state");
const IS_BODY_PENDING = Symbol("is body pending");
const QUEUE_IF_MADE = Symbol("body queue, if made");
const WAITERS_IF_MADE = Symbol("waiters, if made");
const NOTIFY_FINISH = Symbol("notify finish");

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
  declare readonly connection: ExchangeConnection;
  /** What handlers get as `req`. */
  declare readonly request: ServerRequest;
  /** What handlers get as `res`. */
  declare readonly response: ServerResponse;
  /** @internal */
  declare readonly [SCOPE]: RequestScope;
  /** @internal */
  declare private [STATE]: "open" | "complete" | "cancelled";
  /** @internal */
  declare private [IS_BODY_PENDING]: boolean;
  /** @internal */
  declare private [QUEUE_IF_MADE]: BodyQueue | undefined;
  /** @internal */
  declare private [WAITERS_IF_MADE]: Waiters | undefined;

  /** With `hasBody`, the protocol goes on to call `pushBody`, and then `endBody` or `failBody`. */
  constructor(connection: ExchangeConnection, head: RequestHead, hasBody: boolean) {
    this.connection = connection;
    this.request = new ServerRequest(head, this);
    this.response = new ServerResponse(this);
    this[SCOPE] = new RequestScope(this);
    this[STATE] = "open";
    this[IS_BODY_PENDING] = hasBody;
    this[QUEUE_IF_MADE] = undefined;
    this[WAITERS_IF_MADE] = undefined;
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
    return this[STATE] === "cancelled";
  }

  /** Whether the response is complete or cancelled. */
  get isFinished(): boolean {
    return this[STATE] !== "open";
  }

  /** Whether more of the request body is still to come. */
  get isBodyPending(): boolean {
    return this[IS_BODY_PENDING];
  }

  /** Whether somebody has begun to read the body and has not given up. */
  get isBodyBeingRead(): boolean {
    return this[QUEUE_IF_MADE]?.isBeingRead ?? false;
  }

  /** Whether its reader lets the body pause for any length of time. */
  get mayBodyIdle(): boolean {
    return this[QUEUE_IF_MADE]?.mayIdle ?? false;
  }

  /** Whether its reader waits for room in the server's budget, so that no more of it should be taken in. */
  get isBodyWaiting(): boolean {
    return this[QUEUE_IF_MADE]?.isWaiting ?? false;
  }

  /** Whether its reader has room set aside in that budget, so that it may come at full speed. */
  get hasBodyRoom(): boolean {
    return this[QUEUE_IF_MADE]?.hasRoom ?? false;
  }

  /** How much of the body has arrived and waits to be read. */
  get queuedBodyBytes(): number {
    return this[QUEUE_IF_MADE]?.queuedBytes ?? 0;
  }

  /** Adds to the request body. The chunk must never change. */
  pushBody(chunk: Uint8Array): void {
    this[BODY_QUEUE].push(chunk);
  }

  /** The request body is complete. */
  endBody(trailers?: HeaderView): void {
    const queue = this[BODY_QUEUE];
    this[IS_BODY_PENDING] = false;
    if (trailers !== undefined) queue.trailers = trailers;
    queue.finish("end");
    this[SCOPE].closeAccountsIfOver();
  }

  /** The rest of the request body will not come. Its reader gets `error`. */
  failBody(error: Error): void {
    if (!this[IS_BODY_PENDING]) return;
    const queue = this[BODY_QUEUE];
    this[IS_BODY_PENDING] = false;
    queue.finish(error);
    this[SCOPE].closeAccountsIfOver();
  }

  /** The peer has caught up since `writeBody` returned false. */
  drain(): void {
    this[SCOPE].noteDrain();
    this[WAITERS_IF_MADE]?.drain();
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
    const wasOpen = this[STATE] === "open";
    if (wasOpen || this[IS_BODY_PENDING]) this[WAITERS].cutOffBy = reason;
    if (wasOpen) {
      this[STATE] = "cancelled";
      this.interrupt(reason);
    }
    this.failBody(reason);
    this[SCOPE].leaveLineIfCancelled();
    if (wasOpen) this[NOTIFY_FINISH](reason);
  }

  /** Marks the response as complete. Only `switchProtocols` has to call this itself. */
  finish(): void {
    if (this[STATE] !== "open") return;
    this[STATE] = "complete";
    this[NOTIFY_FINISH](undefined);
  }

  /** Calls `listener` when the response is complete or cancelled; at once if it already is. */
  onFinish(listener: (error: Error | undefined) => void): void {
    const waiters = this[WAITERS];
    waiters.onFinish(listener);
    if (this.isFinished)
      waiters.finish(this.isCancelled ? waiters.abortReason : undefined, this.connection.logger);
  }

  /** @internal */
  get [WAITERS](): Waiters {
    this[WAITERS_IF_MADE] ??= new Waiters(this[SCOPE], this[STATE] !== "open");
    return this[WAITERS_IF_MADE];
  }

  /** @internal */
  get [BODY_QUEUE](): BodyQueue {
    if (this[QUEUE_IF_MADE] === undefined) {
      this[QUEUE_IF_MADE] = new BodyQueue(this, this[SCOPE]);
      if (!this[IS_BODY_PENDING]) this[QUEUE_IF_MADE].finish("end");
    }
    return this[QUEUE_IF_MADE];
  }

  /** @internal */
  [COMPLETE](chunk: Uint8Array | string, length: number, trailers: readonly string[]): void {
    if (this[STATE] !== "open") return;
    this[STATE] = "complete";
    this.writeEnd(chunk, length, trailers);
    this[NOTIFY_FINISH](undefined);
  }

  /** @internal */
  [ABORT](reason: Error): void {
    this.cancel(reason);
    this[WAITERS].cutOffBy = undefined;
    this.writeAbort(reason);
  }

  /** @internal */
  private [NOTIFY_FINISH](error: Error | undefined): void {
    this[WAITERS_IF_MADE]?.finish(error, this.connection.logger);
    this[SCOPE].releaseIfDone();
  }
}

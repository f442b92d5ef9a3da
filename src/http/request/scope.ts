import type { AsyncResource } from "node:async_hooks";
import { channel } from "node:diagnostics_channel";
import type { Account } from "../../transport/ledger/account.js";
import { BodyCharge } from "../body/body-charge.js";
import type { BodyQueue } from "../body/body-queue.js";
import type { AnyCodec } from "../body/codec-choice.js";
import type { Exchange, RequestHandler } from "../exchange.js";
import { sendError } from "../response/error-response.js";
import { type Brancher, captureContext } from "./async-context.js";

const starts = channel("martlet.request.start");
const ends = channel("martlet.request.end");
const errors = channel("martlet.request.error");

/** Whoever runs a request's handlers, and turns their failures into responses. */
export interface Supervisor {
  /** The codecs of the route that is running. */
  readonly codecs?: readonly AnyCodec[];
  /** Sees to it that a rejection is answered, even if the handler dropped the promise. */
  watch(promise: PromiseLike<unknown>): void;
  /** Answers with `error` if the handlers finish without having begun a response. */
  failUnlessAnswered(error: Error): void;
}

/** A place among the requests that a listener works on at a time. */
export interface Admission {
  /** The request is over, and gives its place back. Called once. */
  release(): void;
}

/** Ids wrap around, to stay within V8's small integers. */
const MAX_ID = 2 ** 30 - 1;
const NOBODY = -1;
let lastId = 0;
/** The scope whose step is the innermost on the stack. A number, since storing a young object here costs more. */
let stepping = NOBODY;

/**
 * The owner of one request. It gives the request an async context of its own, answers for what its code
 * throws, and releases it once, when both the response and the handlers are done.
 */
export class RequestScope {
  /** Set by the router. */
  supervisor: Supervisor | undefined = undefined;
  /** Set by the listener, once it has let the request in. */
  admission: Admission | undefined = undefined;
  readonly #exchange: Exchange;
  readonly #id: number;
  #context: AsyncResource | undefined;
  /** Whether the step on the stack may have stores that `#context` does not know of yet. */
  #isContextStale = false;
  /** One for the body, and one for what each filter makes of it. */
  #charges: BodyCharge[] | undefined;
  #holds = 0;
  #phase: "new" | "handling" | "settled" | "released" = "new";

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
    lastId = (lastId + 1) & MAX_ID;
    this.#id = lastId;
  }

  /** Whether `open` has been called. */
  get isOpen(): boolean {
    return this.#phase !== "new";
  }

  /** Passes the request to `handler`, in a context from `branch` or else a copy of the current one. Never throws. */
  open(handler: RequestHandler, branch: Brancher = captureContext): void {
    this.#phase = "handling";
    this.#context = branch();
    this.#context.runInAsyncScope(starts.hasSubscribers ? this.#announce : this.#handle, this, handler);
  }

  /** Holds the request until `wait` settles, and then passes it to the handler that `wait` gives. */
  resumeAfter(wait: Promise<RequestHandler>): void {
    this.hold();
    wait
      .then(
        (handler) => this.#handle(handler),
        (error) => this.fail(error),
      )
      .finally(() => this.letGo());
  }

  /**
   * Calls a filter or a handler in the current context. What the innermost of them leaves that as becomes
   * the request's context, so that a store which a filter has set is seen by all that runs later.
   */
  step<Self, A, B, C, Result>(
    code: (this: Self, a: A, b: B, c: C) => Result,
    self?: Self,
    a?: A,
    b?: B,
    c?: C,
  ): Result {
    const outer = stepping;
    let isOver = false;
    stepping = this.#id;
    this.#isContextStale = true;
    try {
      const result = code.call(self as Self, a as A, b as B, c as C);
      // Most requests end here, and nothing will ask for their context again.
      isOver = result === undefined && this.#exchange.isFinished && !this.#exchange.isBodyPending;
      return result;
    } finally {
      stepping = outer;
      if (!isOver) this.keepContext();
    }
  }

  /** Within a step: makes the current context the request's, unless a step further in has done so. */
  keepContext(): void {
    if (!this.#isContextStale) return;
    this.#context = captureContext();
    this.#isContextStale = false;
  }

  /** Calls `code` in the request's context, whoever is calling: a connection, a timer or another request. */
  run<Self, Result>(code: (this: Self) => Result, self?: Self): Result {
    const outer = stepping;
    if (this.#context === undefined || (outer === this.#id && this.#isContextStale))
      return code.call(self as Self);
    stepping = NOBODY;
    try {
      return this.#context.runInAsyncScope(code, self);
    } finally {
      stepping = outer;
    }
  }

  /** Keeps the request from being released until `letGo`, because code of it is still running. */
  hold(): void {
    this.#holds++;
  }

  letGo(): void {
    if (--this.#holds > 0) return;
    if (this.#phase === "handling") {
      this.#phase = "settled";
      this.#exchange.onHandlersSettled();
    }
    this.releaseIfDone();
  }

  /** Tells monitoring tools of a failure. Whoever calls this also answers it. */
  reportError(error: unknown): void {
    if (!errors.hasSubscribers) return;
    const { request, response } = this.#exchange;
    this.run(() => errors.publish({ request, response, error }));
  }

  /** Answers a failure that no error handler is there for. */
  fail(error: unknown): void {
    this.reportError(error);
    this.run(() => sendError(this.#exchange, error));
  }

  /** An account for a queue of the request's body, unless the request is over or belongs to no server. */
  openAccount(queue: BodyQueue): Account | undefined {
    const { ledger } = this.#exchange.connection;
    if (ledger === undefined || this.#isOver) return undefined;
    const charge = new BodyCharge(ledger, queue, this.#exchange);
    this.#charges = [...(this.#charges ?? []), charge];
    return charge.account;
  }

  /** The client has read what the response had queued. */
  noteDrain(): void {
    if (this.#charges !== undefined) for (const { account } of this.#charges) account.noteProgress(Infinity);
  }

  /** Nobody awaits the answer to a cancelled request, so its body must not keep others from their turn. */
  leaveLineIfCancelled(): void {
    if (this.#charges === undefined || !this.#exchange.isCancelled) return;
    for (const charge of this.#charges) charge.leaveLine();
  }

  /** A body can outlast the response and the handlers, and stays charged until its end. */
  closeAccountsIfOver(): void {
    if (this.#charges === undefined || !this.#isOver) return;
    for (const charge of this.#charges) charge.close();
    this.#charges = undefined;
  }

  get #isOver(): boolean {
    const { isFinished, isBodyPending } = this.#exchange;
    return isFinished && !isBodyPending && (this.#phase === "released" || this.#phase === "new");
  }

  /** The one place where a request gives back what it holds. */
  releaseIfDone(): void {
    const isDone = this.#phase === "settled" && this.#holds === 0 && this.#exchange.isFinished;
    if (isDone) this.#phase = "released";
    this.closeAccountsIfOver();
    if (!isDone) return;
    this.admission?.release();
    if (ends.hasSubscribers) this.run(this.#announceEnd, this);
  }

  #announce(handler: RequestHandler): void {
    const { request, response } = this.#exchange;
    starts.runStores({ request, response }, () => {
      // A subscriber's store must reach the end event, even if the handler is done at once.
      this.#context = captureContext();
      this.#handle(handler);
    });
  }

  #announceEnd(): void {
    const { request, response } = this.#exchange;
    ends.publish({ request, response });
  }

  #handle(handler: RequestHandler): void {
    this.#holds++;
    try {
      this.step(handler.handle, handler, this.#exchange);
    } catch (error) {
      this.fail(error);
    } finally {
      this.letGo();
    }
  }
}

import { setImmediate as nextTurn } from "node:timers/promises";
import type { Exchange, RequestHandler } from "../http/exchange.js";
import type { HttpError } from "../http/http-error.js";
import { SCOPE, WAITERS } from "../http/internal-keys.js";
import { branchFromHere } from "../http/request/async-context.js";
import type { Admission } from "../http/request/scope.js";
import { Router } from "../routing/router.js";
import type { Upgrader } from "../spi/protocol.js";
import { upgradeIfOffered } from "../upgrade/negotiation.js";
import type { Channels } from "./events.js";
import { sendRefusal, unavailable } from "./refusal.js";
import { StartQueue } from "./start-queue.js";
import type { ListenerCounters } from "./statistics.js";

/** Where a listener's requests go, and how many of them it works on at a time. */
export interface GateSettings {
  readonly router: RequestHandler;
  readonly upgraders: readonly Upgrader[];
  readonly limits: { readonly maxConcurrentRequests: number };
  readonly maxDelayMs?: number | undefined;
}

const NOTHING_TO_DO: RequestHandler = { handle() {} };

/** What every request of a listener passes: its scope opens, the events fire, and it is admitted or refused. */
export class RequestGate implements RequestHandler, Admission {
  readonly #router: RequestHandler;
  readonly #upgraders: readonly Upgrader[];
  readonly #events: Channels;
  readonly #counters: ListenerCounters;
  readonly #maxActive: number;
  /** Only with `capacity.maxDelayMs`. */
  readonly #queue: StartQueue | undefined;
  /** Made here, since a stack trace that was taken during a request would hold on to its connection. */
  readonly #overLimit: HttpError;
  readonly #overDelay: HttpError;
  /** Gives each request the async context that it starts from. */
  #branch = branchFromHere();
  #active = 0;

  constructor(
    { router, upgraders, limits, maxDelayMs }: GateSettings,
    events: Channels,
    counters: ListenerCounters,
  ) {
    this.#router = router;
    this.#upgraders = upgraders;
    this.#events = events;
    this.#counters = counters;
    this.#maxActive = limits.maxConcurrentRequests;
    this.#overLimit = unavailable(
      `The server is at its limit of ${this.#maxActive} concurrent requests (limits.maxConcurrentRequests)`,
    );
    this.#overDelay = unavailable(
      `The server is too busy to start the request within ${maxDelayMs} ms (capacity.maxDelayMs)`,
    );
    this.#queue = maxDelayMs === undefined ? undefined : new StartQueue(maxDelayMs, () => this.#active > 0);
  }

  /** Has requests start from the caller's async context, as those of `node:http` do from that of `listen`. */
  adoptContext(): void {
    this.#branch = branchFromHere();
  }

  noteConnection(): void {
    this.#queue?.noteConnection();
  }

  serve(exchange: Exchange): void {
    exchange[SCOPE].open(this, this.#branch);
  }

  /** For the request's scope, once it is open. */
  handle(exchange: Exchange): void {
    const { requestReceived, responseSent } = this.#events;
    if (requestReceived.isObserved) requestReceived.emit(exchange.request);
    if (responseSent.isObserved) this.#observeResponse(exchange);
    if (this.#queue !== undefined && !Router.neverSheds(this.#router, exchange.request))
      exchange[SCOPE].resumeAfter(this.#waitIn(this.#queue, exchange));
    else if (this.#refusal() === undefined) this.#admit(exchange);
    // An async handler that has just answered keeps its place until its promise settles, later in this turn.
    else exchange[SCOPE].resumeAfter(nextTurn(this.#admitOrRefuse));
  }

  release(): void {
    this.#active--;
  }

  /** Gives the handler that the request goes on with. */
  #waitIn(queue: StartQueue, exchange: Exchange): Promise<RequestHandler> {
    return new Promise((resolve) => {
      // A cancelled request gives up its stream's slot at once.
      exchange.onFinish(() => resolve(NOTHING_TO_DO));
      queue.add({
        waiters: exchange[WAITERS],
        start: () => resolve(this.#admitOrRefuse),
        refuse: () => resolve(this.#shed),
      });
    });
  }

  /** Why the listener cannot take on one more request, if it cannot. */
  #refusal(): HttpError | undefined {
    return this.#active < this.#maxActive ? undefined : this.#overLimit;
  }

  readonly #admitOrRefuse: RequestHandler = {
    handle: (exchange) => {
      const refusal = this.#refusal();
      if (refusal !== undefined) this.#refuse(exchange, refusal);
      else if (!exchange.isFinished) this.#admit(exchange);
    },
  };

  readonly #shed: RequestHandler = {
    handle: (exchange) => this.#refuse(exchange, this.#overDelay),
  };

  #refuse(exchange: Exchange, refusal: HttpError): void {
    this.#counters.refusedRequests++;
    if (!exchange.isFinished) sendRefusal(exchange, refusal);
  }

  #admit(exchange: Exchange): void {
    this.#active++;
    exchange[SCOPE].admission = this;
    if (!upgradeIfOffered(exchange, this.#upgraders)) this.#router.handle(exchange);
  }

  #observeResponse(exchange: Exchange): void {
    exchange.onFinish((error) => this.#events.responseSent.emit(exchange.request, exchange.response, error));
  }
}

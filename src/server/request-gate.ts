import { setImmediate as nextTurn } from "node:timers/promises";
import type { Exchange, RequestHandler } from "../http/exchange.js";
import { HttpError } from "../http/http-error.js";
import { SCOPE } from "../http/internal-keys.js";
import { branchFromHere } from "../http/request/async-context.js";
import type { Admission } from "../http/request/scope.js";
import { sendError } from "../http/response/error-response.js";
import type { Upgrader } from "../spi/protocol.js";
import { upgradeIfOffered } from "../upgrade/negotiation.js";
import type { Channels } from "./events.js";
import type { ListenerCounters } from "./statistics.js";

/** Where a listener's requests go, and how many of them it works on at a time. */
export interface GateSettings {
  readonly router: RequestHandler;
  readonly upgraders: readonly Upgrader[];
  readonly limits: { readonly maxConcurrentRequests: number };
}

/** What every request of a listener passes: its scope opens, the events fire, and it is admitted or refused. */
export class RequestGate implements RequestHandler, Admission {
  readonly #router: RequestHandler;
  readonly #upgraders: readonly Upgrader[];
  readonly #events: Channels;
  readonly #counters: ListenerCounters;
  readonly #maxActive: number;
  /** Made once: a server that refuses has no time to spend on stack traces. */
  #overLimit: HttpError | undefined;
  /** Gives each request the async context that it starts from. */
  #branch = branchFromHere();
  #active = 0;

  constructor({ router, upgraders, limits }: GateSettings, events: Channels, counters: ListenerCounters) {
    this.#router = router;
    this.#upgraders = upgraders;
    this.#events = events;
    this.#counters = counters;
    this.#maxActive = limits.maxConcurrentRequests;
  }

  /** Has requests start from the caller's async context, as those of `node:http` do from that of `listen`. */
  adoptContext(): void {
    this.#branch = branchFromHere();
  }

  serve(exchange: Exchange): void {
    exchange[SCOPE].open(this, this.#branch);
  }

  /** For the request's scope, once it is open. */
  handle(exchange: Exchange): void {
    const { requestReceived, responseSent } = this.#events;
    if (requestReceived.isObserved) requestReceived.emit(exchange.request);
    if (responseSent.isObserved) this.#observeResponse(exchange);
    if (this.#refusal() === undefined) this.#admit(exchange);
    // An async handler that has just answered keeps its place until its promise settles, later in this turn.
    else exchange[SCOPE].resumeAfter(nextTurn(this.#secondTry));
  }

  release(): void {
    this.#active--;
  }

  /** The one place that decides whether the listener takes on more work. */
  #refusal(): HttpError | undefined {
    if (this.#active < this.#maxActive) return undefined;
    this.#overLimit ??= new HttpError(
      503,
      `The server is at its limit of ${this.#maxActive} concurrent requests (limits.maxConcurrentRequests)`,
      { code: "ERR_LIMIT", headers: { "retry-after": "1" } },
    );
    return this.#overLimit;
  }

  readonly #secondTry: RequestHandler = {
    handle: (exchange) => {
      const refusal = this.#refusal();
      if (refusal !== undefined) {
        this.#counters.refusedRequests++;
        sendError(exchange, refusal);
      } else if (!exchange.isFinished) this.#admit(exchange);
    },
  };

  #admit(exchange: Exchange): void {
    this.#active++;
    exchange[SCOPE].admission = this;
    if (!upgradeIfOffered(exchange, this.#upgraders)) this.#router.handle(exchange);
  }

  #observeResponse(exchange: Exchange): void {
    exchange.onFinish((error) => this.#events.responseSent.emit(exchange.request, exchange.response, error));
  }
}

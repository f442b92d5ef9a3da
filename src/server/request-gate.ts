import type { Exchange, RequestHandler } from "../http/exchange.js";
import { HttpError } from "../http/http-error.js";
import { sendError } from "../http/response/error-response.js";
import type { Channels } from "./events.js";
import type { ListenerCounters } from "./statistics.js";

/** What a request passes on its way to the router: the events, and the limit on concurrent requests. */
export class RequestGate {
  readonly #router: RequestHandler;
  readonly #events: Channels;
  readonly #counters: ListenerCounters;
  readonly #maxActive: number;
  /** Made once: a server that refuses has no time to spend on stack traces. */
  readonly #refusal: HttpError | undefined;
  #active = 0;

  constructor(router: RequestHandler, maxActive: number, events: Channels, counters: ListenerCounters) {
    this.#router = router;
    this.#events = events;
    this.#counters = counters;
    this.#maxActive = maxActive;
    const message = `The server is at its limit of ${maxActive} concurrent requests (limits.maxConcurrentRequests)`;
    const options = { code: "ERR_LIMIT", headers: { "retry-after": "1" } };
    this.#refusal = maxActive === Infinity ? undefined : new HttpError(503, message, options);
  }

  serve(exchange: Exchange): void {
    const { requestReceived, responseSent } = this.#events;
    if (requestReceived.isObserved) requestReceived.emit(exchange.request);
    if (responseSent.isObserved) this.#observeResponse(exchange);
    if (this.#refusal === undefined) this.#router.handle(exchange);
    else this.#serveWithinLimit(exchange);
  }

  #observeResponse(exchange: Exchange): void {
    exchange.onFinish((error) => this.#events.responseSent.emit(exchange.request, exchange.response, error));
  }

  #serveWithinLimit(exchange: Exchange): void {
    if (this.#active >= this.#maxActive) {
      this.#counters.refusedRequests++;
      sendError(exchange, this.#refusal);
      return;
    }
    this.#active++;
    this.#router.handle(exchange);
    if (exchange.isFinished) this.#active--;
    else exchange.onFinish(this.#release);
  }

  readonly #release = (): void => {
    this.#active--;
  };
}

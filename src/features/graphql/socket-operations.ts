import { setImmediate as nextTurn } from "node:timers/promises";
import type { ServerRequest } from "../../index.js";
import type { SendResult, ServerWebSocket } from "../../websocket.js";
import { overLimit } from "./documents.js";
import { formatErrors, formatResult } from "./errors.js";
import type { Executor, Results } from "./executor.js";
import type { GraphQLContext } from "./options.js";
import type { JsonObject, RequestParameters } from "./parameters.js";

/** A source that never waits would keep the event loop to itself, and never see its own cancellation. */
const EVENTS_PER_TURN = 64;

interface Running {
  readonly id: string;
  readonly base: GraphQLContext;
}

/** The operations that run on one WebSocket, by the ids that its client gave them. */
export class SocketOperations {
  readonly #socket: ServerWebSocket<ServerRequest<unknown>>;
  readonly #executor: Executor;
  readonly #connectionParams: JsonObject | undefined;
  readonly #controllers = new Map<string, AbortController>();
  /** What counts against the limit. A cancelled query stays here until its resolvers have returned. */
  readonly #running = new Set<Running>();

  constructor(
    socket: ServerWebSocket<ServerRequest<unknown>>,
    executor: Executor,
    params: JsonObject | undefined,
  ) {
    this.#socket = socket;
    this.#executor = executor;
    this.#connectionParams = params;
  }

  has(id: string): boolean {
    return this.#controllers.has(id);
  }

  start(id: string, parameters: RequestParameters): void {
    const controller = new AbortController();
    const base = {
      req: this.#socket.data,
      signal: controller.signal,
      connectionParams: this.#connectionParams,
    };
    const running = { id, base };
    this.#controllers.set(id, controller);
    this.#running.add(running);
    this.#run(running, parameters)
      .catch((error) => this.#fail(running, [error]))
      // Not even the error could be written as JSON.
      .catch((error) => this.#fail(running, [error]));
  }

  cancel(id: string): void {
    this.#controllers.get(id)?.abort();
    this.#controllers.delete(id);
  }

  cancelAll(): void {
    for (const id of this.#controllers.keys()) this.cancel(id);
  }

  async #run(running: Running, parameters: RequestParameters): Promise<void> {
    const executor = this.#executor;
    const { limits, maskErrors } = executor.settings;
    if (this.#running.size > limits.maxOperations) {
      return this.#fail(running, [overLimit("The number of running operations", limits, "maxOperations")]);
    }
    const operation = executor.prepare(parameters);
    if ("errors" in operation) return this.#fail(running, operation.errors);
    const result = await (operation.type === "subscription"
      ? executor.subscribe(operation, running.base)
      : executor.execute(operation, running.base));
    if (Symbol.asyncIterator in result) await this.#stream(running, result);
    else if ("data" in result) this.#send(running, "next", formatResult(result, running.base, maskErrors));
    else return this.#fail(running, result.errors ?? []);
    this.#end(running, "complete");
  }

  async #stream(running: Running, results: Results): Promise<void> {
    const { base } = running;
    const { maskErrors } = this.#executor.settings;
    // A generator closes only at its next yield, which may never come, so nothing waits for that.
    const close = (): void => {
      this.#running.delete(running);
      results.return().catch((error) => formatErrors([error], base, maskErrors));
    };
    if (base.signal.aborted) return close();
    base.signal.addEventListener("abort", close);
    for (let count = 1; !base.signal.aborted; count++) {
      const { done, value } = await results.next();
      if (done) return base.signal.removeEventListener("abort", close);
      const outcome = this.#send(running, "next", formatResult(value, base, maskErrors));
      if (outcome === "dropped") return;
      if (outcome === "buffered") await this.#socket.drained();
      if (count % EVENTS_PER_TURN === 0) await nextTurn();
    }
  }

  #fail(running: Running, errors: readonly unknown[]): void {
    this.#end(running, "error", formatErrors(errors, running.base, this.#executor.settings.maskErrors));
  }

  #end(running: Running, type: "complete" | "error", payload?: object): void {
    this.#running.delete(running);
    this.#send(running, type, payload);
    // After a cancellation the id may belong to another operation.
    if (!running.base.signal.aborted) this.cancel(running.id);
  }

  #send({ id, base }: Running, type: string, payload: object | undefined): SendResult {
    return base.signal.aborted ? "dropped" : this.#socket.send(JSON.stringify({ id, type, payload }));
  }
}

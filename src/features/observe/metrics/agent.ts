import type { Registry } from "prom-client";
import type { RequestOutcome } from "../../../client.js";
import { boundedMethod } from "../requests.js";
import { Durations } from "./durations.js";
import { addFamily } from "./family.js";

/** A program may call any number of servers, such as those that its users name. */
const MAX_ORIGINS = 100;

/** The requests of agents by origin, method and status. A request that has failed has its error's code instead. */
export class AgentFigures {
  readonly #series = new Map<string, Durations>();
  readonly #origins = new Set<string>();
  readonly #bounds: readonly number[];

  constructor(registry: Registry, bounds: readonly number[]) {
    this.#bounds = bounds;
    addFamily(
      registry,
      "counter",
      "http_client_requests_total",
      "Outgoing HTTP requests that have ended.",
      () => [...this.#series.values()].map(({ labels, count }) => ({ labels, value: count })),
    );
    const name = "http_client_request_duration_seconds";
    addFamily(
      registry,
      "histogram",
      name,
      "Time from an outgoing request's start to the end of its response.",
      () => [...this.#series.values()].flatMap((durations) => durations.samples(name)),
    );
  }

  record(method: string, outcome: RequestOutcome, seconds: number): void {
    const labels = {
      origin: this.#bounded(outcome.origin ?? ""),
      method: boundedMethod(method),
      status_code: statusOf(outcome),
    };
    const key = `${labels.origin} ${labels.method} ${labels.status_code}`;
    const durations = this.#series.get(key) ?? new Durations(labels, this.#bounds);
    this.#series.set(key, durations);
    durations.add(seconds);
  }

  #bounded(origin: string): string {
    if (this.#origins.size < MAX_ORIGINS) this.#origins.add(origin);
    return this.#origins.has(origin) ? origin : "_OTHER";
  }
}

function statusOf({ status, error, isAborted }: RequestOutcome): string {
  if (error === undefined) return String(status);
  if (isAborted) return "aborted";
  return error.name === "RequestError" ? (error as Error & { code: string }).code : "_OTHER";
}

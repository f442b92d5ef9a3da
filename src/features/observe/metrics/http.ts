import type { Registry } from "prom-client";
import type { ServerRequest } from "../../../index.js";
import { boundedMethod } from "../requests.js";
import { Durations } from "./durations.js";
import { addFamily } from "./family.js";

export const UNMATCHED = "unmatched";

/** HTTP requests by route pattern, method and status. */
export class HttpFigures {
  /** A route has few combinations of method and status, so a scan finds one without building a key. */
  readonly #byRoute = new Map<string, Durations[]>();
  readonly #bounds: readonly number[];

  constructor(registry: Registry, bounds: readonly number[]) {
    this.#bounds = bounds;
    const all = (): Durations[] => [...this.#byRoute.values()].flat();
    addFamily(registry, "counter", "http_requests_total", "HTTP requests that have ended.", () =>
      all().map(({ labels, count }) => ({ labels, value: count })),
    );
    const name = "http_request_duration_seconds";
    addFamily(registry, "histogram", name, "Time from a request's head to the end of its response.", () =>
      all().flatMap((durations) => durations.samples(name)),
    );
  }

  record({ route = UNMATCHED, method }: ServerRequest, status: number, seconds: number): void {
    (this.#find(route, method, status) ?? this.#findOrAdd(route, boundedMethod(method), status)).add(seconds);
  }

  #find(route: string, method: string, status: number): Durations | undefined {
    for (const durations of this.#byRoute.get(route) ?? []) {
      if (durations.labels.status_code === status && durations.labels.method === method) return durations;
    }
    return undefined;
  }

  #findOrAdd(route: string, method: string, status: number): Durations {
    const known = this.#find(route, method, status);
    if (known !== undefined) return known;
    const durations = new Durations({ method, route, status_code: status }, this.#bounds);
    this.#byRoute.set(route, [...(this.#byRoute.get(route) ?? []), durations]);
    return durations;
  }
}

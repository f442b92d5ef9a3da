import type { Registry } from "prom-client";
import type { ServerRequest } from "../../../index.js";
import { boundedMethod } from "../requests.js";
import { Durations } from "./durations.js";
import { addFamily } from "./family.js";

export const UNMATCHED = "unmatched";

/** One method and status of a route, linked to the route's next. */
class Series extends Durations {
  readonly method: string;
  readonly status: number;
  readonly next: Series | undefined;

  constructor(route: string, method: string, status: number, bounds: readonly number[], next?: Series) {
    super({ method, route, status_code: status }, bounds);
    this.method = method;
    this.status = status;
    this.next = next;
  }
}

/** HTTP requests by route pattern, method and status. */
export class HttpFigures {
  /** A route has few combinations of method and status, so a scan finds one without building a key. */
  readonly #byRoute = new Map<string, Series>();
  readonly #all: Series[] = [];
  readonly #bounds: readonly number[];

  constructor(registry: Registry, bounds: readonly number[]) {
    this.#bounds = bounds;
    addFamily(registry, "counter", "http_requests_total", "HTTP requests that have ended.", () =>
      this.#all.map(({ labels, count }) => ({ labels, value: count })),
    );
    const name = "http_request_duration_seconds";
    addFamily(registry, "histogram", name, "Time from a request's head to the end of its response.", () =>
      this.#all.flatMap((durations) => durations.samples(name)),
    );
  }

  record({ route = UNMATCHED, method }: ServerRequest, status: number, seconds: number): void {
    (this.#find(route, method, status) ?? this.#findOrAdd(route, boundedMethod(method), status)).add(seconds);
  }

  #find(route: string, method: string, status: number): Series | undefined {
    let series = this.#byRoute.get(route);
    while (series !== undefined && (series.status !== status || series.method !== method))
      series = series.next;
    return series;
  }

  #findOrAdd(route: string, method: string, status: number): Series {
    const known = this.#find(route, method, status);
    if (known !== undefined) return known;
    const series = new Series(route, method, status, this.#bounds, this.#byRoute.get(route));
    this.#byRoute.set(route, series);
    this.#all.push(series);
    return series;
  }
}

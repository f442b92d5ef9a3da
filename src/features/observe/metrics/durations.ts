import type { Labels, Sample } from "./family.js";

/**
 * The durations of one set of labels. prom-client's histogram checks and hashes the labels at every
 * observation, which the path of every request cannot afford; here that is done at a scrape.
 */
export class Durations {
  readonly labels: Labels;
  count = 0;
  #sum = 0;
  readonly #bounds: readonly number[];
  /** Each counts what is above the bound before it. */
  readonly #buckets: number[];

  constructor(labels: Labels, bounds: readonly number[]) {
    this.labels = labels;
    this.#bounds = bounds;
    this.#buckets = [0, ...bounds.map(() => 0)];
  }

  add(seconds: number): void {
    const bounds = this.#bounds;
    let index = 0;
    while (index < bounds.length && seconds > bounds[index]) index++;
    this.#buckets[index]++;
    this.#sum += seconds;
    this.count++;
  }

  samples(name: string): Sample[] {
    const { labels } = this;
    let total = 0;
    const buckets = [...this.#bounds, "+Inf"].map((le, index) => {
      total += this.#buckets[index];
      return { metricName: `${name}_bucket`, labels: { ...labels, le }, value: total };
    });
    return [
      ...buckets,
      { metricName: `${name}_sum`, labels, value: this.#sum },
      { metricName: `${name}_count`, labels, value: this.count },
    ];
  }
}

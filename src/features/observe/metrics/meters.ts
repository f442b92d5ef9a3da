import type { Gauge } from "prom-client";
import { MovingRate } from "./moving-rate.js";

const WINDOW_MINUTES = [1, 5, 15];

/** The moving rates of one gauge, for each set of tags. */
type Series = Map<string, { labels: Record<string, string>; rate: MovingRate }[]>;

const seriesOf = new WeakMap<Gauge, Series>();

/** Gives a function that marks an event. `gauge` shows the rates at each scrape, under the label `window`. */
export function meterOn(gauge: Gauge, tags: Readonly<Record<string, string>>): () => void {
  const series = seriesOf.get(gauge) ?? publish(gauge);
  const key = JSON.stringify(Object.entries(tags).sort());
  const windows =
    series.get(key) ??
    WINDOW_MINUTES.map((minutes) => ({
      labels: { ...tags, window: `${minutes}m` },
      rate: new MovingRate(minutes * 60_000),
    }));
  series.set(key, windows);
  return () => {
    for (const { rate } of windows) rate.mark();
  };
}

function publish(gauge: Gauge): Series {
  const series: Series = new Map();
  seriesOf.set(gauge, series);
  Object.assign(gauge, {
    collect() {
      for (const { labels, rate } of [...series.values()].flat()) gauge.set(labels, rate.read());
    },
  });
  return series;
}

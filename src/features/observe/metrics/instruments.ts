// biome-ignore lint/suspicious/noTsIgnore: there is an error only where the peer is missing
/** @ts-ignore Kept in the declarations, so that they compile without this optional peer. */
import type * as Prometheus from "prom-client";
import { MartletError } from "../../../index.js";
import { invalidOption, option, readOptions } from "../../../spi.js";

/** Describes a metric. */
export interface InstrumentOptions {
  /** Characters that Prometheus does not allow become `_`. The unit, and `_total` for a counter, are appended. */
  name: string;
  /** Default: the name. */
  description?: string;
  /** A plural such as `"bytes"`. Default: none. */
  unit?: string;
  /** Each combination of their values is kept for ever, so the values must not come from clients. */
  labelNames?: readonly string[];
  /** A histogram's upper bounds, ascending. Default: the `buckets` of `metrics`. */
  buckets?: readonly number[];
}

interface Kinds {
  Counter: Prometheus.Counter;
  Gauge: Prometheus.Gauge;
  Histogram: Prometheus.Histogram;
}

export const bucketsRule = option.custom<readonly number[], undefined>(
  undefined,
  "an array of ascending numbers",
  (bounds) =>
    Array.isArray(bounds) &&
    bounds.length > 0 &&
    bounds.every((bound, i) => Number.isFinite(bound) && (i === 0 || bound > bounds[i - 1])),
);

export const isLabelName = (name: string): boolean => /^(?!__|le$)[a-z_]\w*$/i.test(name);

const rules = {
  name: option.string(undefined),
  description: option.string(undefined),
  unit: option.string(undefined),
  labelNames: option.custom<readonly string[]>(
    [],
    "an array of names of letters, digits and _",
    (names) => Array.isArray(names) && names.every(isLabelName),
  ),
  buckets: bucketsRule,
};

/** prom-client's instruments by name, so that two places which ask for one metric share it. */
export class Instruments {
  readonly #library: typeof Prometheus;
  readonly #registry: Prometheus.Registry;
  readonly #buckets: readonly number[];
  readonly #shapes = new Map<string, string>();

  constructor(library: typeof Prometheus, registry: Prometheus.Registry, buckets: readonly number[]) {
    this.#library = library;
    this.#registry = registry;
    this.#buckets = buckets;
  }

  get<Kind extends keyof Kinds>(kind: Kind, options: InstrumentOptions): Kinds[Kind] {
    const owner = kind.toLowerCase();
    const {
      name: given,
      description,
      unit,
      labelNames,
      buckets = this.#buckets,
    } = readOptions(owner, options, rules);
    if (given === undefined) throw invalidOption(`${owner}.name`, "is required");
    const name = metricName(given, unit, kind === "Counter");
    const shape = JSON.stringify([kind, labelNames.toSorted(), buckets]);
    const existing = this.#registry.getSingleMetric(name);
    if (existing !== undefined && this.#shapes.get(name) === shape) return existing as Kinds[Kind];
    if (existing !== undefined) {
      const message = `The metric "${name}" exists already, with another type, other labels or other buckets`;
      throw new MartletError("ERR_METRIC_CONFLICT", message);
    }
    this.#shapes.set(name, shape);
    const settings = {
      name,
      help: description ?? given,
      labelNames,
      buckets: [...buckets],
      registers: [this.#registry],
    };
    return new this.#library[kind](settings) as Kinds[Kind];
  }
}

function metricName(given: string, unit: string | undefined, isCounter: boolean): string {
  let name = sanitize(isCounter ? given.replace(/_total$/, "") : given).replace(/^\d/, "_$&");
  if (unit !== undefined && !name.endsWith(`_${sanitize(unit)}`)) name += `_${sanitize(unit)}`;
  return isCounter ? `${name}_total` : name;
}

function sanitize(text: string): string {
  return text.replace(/^\W+|\W+$/g, "").replace(/\W+/g, "_");
}

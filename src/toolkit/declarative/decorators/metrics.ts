import { option, readOptions } from "../../../spi.js";
import type { Interceptor } from "../../registry/index.js";
import { declaring } from "../declaration.js";

/**
 * Describes the metric of a method.
 *
 * On a route or a gRPC method, the metric sees requests, and not the program's own calls.
 */
export interface MethodMetricOptions {
  /** Default: the class and the method, as in `Orders_place`. */
  name?: string;
  /** Default: the name. */
  description?: string;
  /** Labels with fixed values. */
  tags?: Readonly<Record<string, string>>;
}

type MetricDecorator = (method: unknown, context: ClassMethodDecoratorContext) => void;

const rules = {
  name: option.string(undefined),
  description: option.string(undefined),
  tags: option.custom<Readonly<Record<string, string>>>(
    {},
    "an object of strings",
    (tags) => typeof tags === "object",
  ),
};

/** Counts the calls of a method that end, failed ones too, as `NAME_total`. */
export function Counted(options?: MethodMetricOptions): MetricDecorator {
  const { name, description, tags } = readOptions("Counted", options, rules);
  return declaring("@Counted", ["method"], {
    kind: "step",
    filter: ({ metrics }, label) => metrics.counted({ name: name ?? label, description, tags }),
    interceptor({ metrics }, label) {
      const counter = metrics.counter({ name: name ?? label, description, labelNames: Object.keys(tags) });
      counter.inc(tags, 0);
      return untilEnd(() => () => counter.inc(tags));
    },
  });
}

/** A histogram of a method's durations, as `NAME_seconds`. For an endpoint, that is until the response ends. */
export function Timed(options?: MethodMetricOptions & { buckets?: readonly number[] }): MetricDecorator {
  const buckets = (value: unknown) => value as readonly number[] | undefined;
  const { name, tags, ...rest } = readOptions("Timed", options, { ...rules, buckets });
  return declaring("@Timed", ["method"], {
    kind: "step",
    filter: ({ metrics }, label) => metrics.timed({ ...rest, name: name ?? label, tags }),
    interceptor({ metrics }, label) {
      const labelNames = Object.keys(tags);
      const histogram = metrics.histogram({ ...rest, name: name ?? label, unit: "seconds", labelNames });
      return untilEnd(() => histogram.startTimer(tags));
    },
  });
}

/** `begin` gives what to call when the method has ended. A sync method stays sync. */
function untilEnd(begin: () => () => unknown): Interceptor {
  return (_call, next) => {
    const end = begin();
    let result: unknown;
    try {
      result = next();
      return result instanceof Promise ? result.finally(end) : result;
    } finally {
      if (!(result instanceof Promise)) end();
    }
  };
}

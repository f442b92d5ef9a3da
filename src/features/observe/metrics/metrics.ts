// biome-ignore lint/suspicious/noTsIgnore: there is an error only where the peer is missing
/** @ts-ignore Kept in the declarations, so that they compile without this optional peer. */
import type * as Prometheus from "prom-client";
import type { RequestObserver } from "../../../client.js";
import type { ClientCall, ClientInterceptor } from "../../../grpc.js";
import type {
  Filter,
  Server,
  ServerFeature,
  ServerRequest,
  ServerResponse,
  ServerSetup,
} from "../../../index.js";
import { invalidOption, option, readOptions, requirePeer } from "../../../spi.js";
import { type EndpointOptions, endpointRules, mount } from "../endpoint.js";
import { AgentFigures } from "./agent.js";
import { watchCall } from "./client-call.js";
import { addConnectionFamilies } from "./connections.js";
import { GrpcFigures } from "./grpc.js";
import { bucketsRule, type InstrumentOptions, Instruments } from "./instruments.js";
import { meterOn } from "./meters.js";
import { type Recorder, type RecorderOptions, recorder, recorderRules, type Subject } from "./recorder.js";
import { trafficFilter } from "./traffic.js";

/** What `metrics` takes. */
export interface MetricsOptions extends EndpointOptions {
  /** A prom-client registry, such as its global `register`. Default: a new one. */
  registry?: Prometheus.Registry;
  /** Upper bounds of durations in seconds, ascending. Default: 14 from 0.0005 to 10. */
  buckets?: readonly number[];
  /** Whether prom-client's figures of the process are included: CPU, memory, GC, event loop. Default: true. */
  process?: boolean;
}

interface HistogramOptions extends RecorderOptions {
  /** Upper bounds, ascending, in the metric's unit. */
  buckets?: readonly number[];
}

/** `undefined` records nothing. `res` is missing in a gRPC interceptor. */
type ValueSource = (req: ServerRequest, res: ServerResponse | undefined) => number | undefined;

type ClientValueSource = (call: ClientCall) => number | undefined;
type AnyValueSource = (subject: Subject, res: ServerResponse | undefined) => number | undefined;

const DEFAULT_BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

const rules = {
  ...endpointRules("/metrics"),
  registry: option.custom<Prometheus.Registry, undefined>(
    undefined,
    "a Registry of prom-client",
    (registry) => typeof registry.registerMetric === "function",
  ),
  buckets: bucketsRule,
  process: option.boolean(true),
};
const timerRules = { ...recorderRules, unit: option.oneOf("seconds", "milliseconds"), buckets: bucketsRule };
const measureRules = {
  ...recorderRules,
  buckets: bucketsRule,
  value: option.callback<AnyValueSource | undefined>(undefined),
};

/** The feature that `metrics` makes. */
export class Metrics implements ServerFeature {
  readonly name = "metrics";
  /** Outside other features, so that it sees what they refuse. */
  readonly weight = 900;
  /** Holds all the metrics. Instruments of prom-client can be registered here. */
  readonly registry: Prometheus.Registry;
  readonly #endpoint: EndpointOptions;
  readonly #buckets: readonly number[];
  readonly #instruments: Instruments;
  readonly #filter: Filter;
  #server: Server | undefined;
  #agentFigures: AgentFigures | undefined;
  #clientFigures: GrpcFigures | undefined;

  /** @internal */
  constructor(options: MetricsOptions | undefined) {
    const {
      registry,
      buckets = DEFAULT_BUCKETS,
      process,
      ...endpoint
    } = readOptions("metrics", options, rules);
    const library = requirePeer<typeof Prometheus>("prom-client", "metrics()", "15");
    this.registry = registry ?? new library.Registry();
    this.#endpoint = endpoint;
    this.#buckets = [...buckets];
    this.#instruments = new Instruments(library, this.registry, this.#buckets);
    this.#filter = trafficFilter(this.registry, this.#buckets);
    addConnectionFamilies(this.registry, () => this.#server?.statistics() ?? {});
    if (process && this.registry.getSingleMetric("process_start_time_seconds") === undefined)
      library.collectDefaultMetrics({ register: this.registry });
  }

  /**
   * For the `observers` of an agent or a proxy: counts and times its requests, by origin, method and status.
   *
   * Origins after the first 100 are `_OTHER`. A request that failed has the code of its error as its
   * `status_code`, or `aborted`.
   */
  readonly agentObserver: RequestObserver = ({ method }) => {
    this.#agentFigures ??= new AgentFigures(this.registry, this.#buckets);
    const figures = this.#agentFigures;
    const startedAt = performance.now();
    return (outcome) => figures.record(method, outcome, (performance.now() - startedAt) / 1000);
  };

  /**
   * For a gRPC client's `interceptors`: counts and times its calls, by method and status code.
   *
   * A call counts once, however often it is retried.
   */
  readonly grpcInterceptor: ClientInterceptor = (_input, call, next) => {
    this.#clientFigures ??= new GrpcFigures(this.registry, this.#buckets, "client");
    const figures = this.#clientFigures;
    return watchCall(call, next, (code, seconds) => figures.count(call.method, code, seconds));
  };

  /** A counter of prom-client. Asking for the same one again gives the same. */
  counter(options: InstrumentOptions): Prometheus.Counter {
    return this.#instruments.get("Counter", options);
  }

  /** A gauge of prom-client. Asking for the same one again gives the same. */
  gauge(options: InstrumentOptions): Prometheus.Gauge {
    return this.#instruments.get("Gauge", options);
  }

  /** A histogram of prom-client. Asking for the same one again gives the same. */
  histogram(options: InstrumentOptions): Prometheus.Histogram {
    return this.#instruments.get("Histogram", options);
  }

  /** Counts the requests or calls that end, as `NAME_total`. */
  counted(options?: RecorderOptions): Recorder {
    const { name, tags, ...rest } = readOptions("counted", options, recorderRules);
    return recorder(name, (name) => this.#count({ ...rest, name }, tags));
  }

  /** Counts them, and gives their rates over 1, 5 and 15 minutes as `NAME_per_second`. */
  metered(options?: RecorderOptions): Recorder {
    const { name, tags, ...rest } = readOptions("metered", options, recorderRules);
    return recorder(name, (name) => {
      const count = this.#count({ ...rest, name }, tags);
      const unit = `${rest.unit ?? ""} per second`;
      const mark = meterOn(
        this.gauge({ ...rest, name, unit, labelNames: [...Object.keys(tags), "window"] }),
        tags,
      );
      return () => {
        count();
        mark();
      };
    });
  }

  /** A histogram of their durations, as `NAME_seconds`. The `unit` may also be `"milliseconds"`. */
  timed(options?: HistogramOptions): Recorder {
    const { name, tags, ...rest } = readOptions("timed", options, timerRules);
    const perSecond = rest.unit === "seconds" ? 1 : 1000;
    const buckets = rest.buckets ?? this.#buckets.map((bound) => bound * perSecond);
    return recorder(name, (name) => {
      const observe = this.#distribute({ ...rest, name, buckets }, tags);
      return (seconds) => observe(seconds * perSecond);
    });
  }

  /** A histogram of what `value` gives when each has ended. */
  measured(options: HistogramOptions & { value: ValueSource; buckets: readonly number[] }): Recorder;
  /** The same for a gRPC client, where `value` gets the call. */
  measured(options: HistogramOptions & { value: ClientValueSource; buckets: readonly number[] }): Recorder;
  measured(options: HistogramOptions): Recorder {
    const { name, tags, value, ...rest } = readOptions("measured", options, measureRules);
    if (value === undefined || rest.buckets === undefined)
      throw invalidOption("measured", "needs value and buckets");
    return recorder(name, (name) => {
      const observe = this.#distribute({ ...rest, name }, tags);
      return (_seconds, subject, res) => {
        const amount = value(subject, res);
        if (amount !== undefined) observe(amount);
      };
    });
  }

  setup(server: ServerSetup): void {
    for (const { router } of server.listeners) router.filter(this.#filter);
    mount(server, this.#endpoint, (router, base) =>
      router.get(base || "/", async (_req, res) => {
        const text = await this.registry.metrics();
        res.header("content-type", this.registry.contentType).send(text);
      }),
    );
  }

  beforeStart(server: Server): void {
    this.#server = server;
  }

  #count(options: InstrumentOptions, tags: Record<string, string>): () => void {
    const counter = this.counter({ ...options, labelNames: Object.keys(tags) });
    counter.inc(tags, 0);
    return () => counter.inc(tags, 1);
  }

  #distribute(options: InstrumentOptions, tags: Record<string, string>): (value: number) => void {
    const histogram = this.histogram({ ...options, labelNames: Object.keys(tags) });
    return (value) => histogram.observe(tags, value);
  }
}

/**
 * Measures connections, requests, WebSockets and gRPC calls, and serves `/metrics`. Needs `prom-client`.
 *
 * In labels, a request without a route is `unmatched`, an unusual method is `_OTHER`, and an unknown gRPC
 * method is `unknown`. The messages of a gRPC call are counted when it ends. Asking for a metric again with
 * other labels throws `ERR_METRIC_CONFLICT`.
 */
export function metrics(options?: MetricsOptions): Metrics {
  return new Metrics(options);
}

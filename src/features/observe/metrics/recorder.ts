import type { ClientCall, Method, ServerCall } from "../../../grpc.js";
import type { ServerRequest, ServerResponse } from "../../../index.js";
import { option } from "../../../spi.js";
import { boundedMethod, grpcCallOf } from "../requests.js";
import { watchCall } from "./client-call.js";
import { UNMATCHED } from "./http.js";
import { isLabelName } from "./instruments.js";

/** Stands in front of a route's handler, in `router.filter`, or among the interceptors of gRPC services or clients. */
export type Recorder = (
  input: unknown,
  output: ServerResponse | ServerCall | ClientCall,
  next: () => unknown,
) => unknown;

/** What a naming function is asked about, once. */
export interface MetricTarget {
  /** The HTTP method. */
  readonly method: string;
  /** The route's pattern, or `"unmatched"`. */
  readonly route: string;
  /** Set for a gRPC call. */
  readonly grpc: Method | undefined;
}

/**
 * Describes the metric of a route, a gRPC service or a method.
 *
 * The default names read `get_users_id` and `shop_Orders_Cancel`, so give a client's recorder a `name` if the
 * process serves the same methods. Recorders of one name share a metric, and must have the same keys in
 * `tags`.
 */
export interface RecorderOptions {
  /** One name for all that it covers, or a function that names each. Default: the route or the method. */
  name?: string | ((target: MetricTarget) => string);
  /** Default: the name. */
  description?: string;
  /** Appended to the name, such as `"bytes"`. */
  unit?: string;
  /** Labels with fixed values. */
  tags?: Readonly<Record<string, string>>;
}

/** Records a request or a call that has ended. `res` is missing in an interceptor. */
export type Observe = (seconds: number, subject: Subject, res: ServerResponse | undefined) => void;

/** What a server has been asked, or what a client has called. */
export type Subject = ServerRequest | ClientCall;

type Naming = NonNullable<RecorderOptions["name"]>;

export const recorderRules = {
  name: option.custom<Naming>(
    ({ method, route, grpc }) => grpc?.path ?? `${method.toLowerCase()} ${route}`,
    "a name, or a function that gives one",
    (name) => typeof name === "function" || (typeof name === "string" && name !== ""),
  ),
  description: option.string(undefined),
  unit: option.string(undefined),
  tags: option.custom<Readonly<Record<string, string>>>(
    {},
    "an object of strings, with keys of letters, digits and _",
    (tags) =>
      typeof tags === "object" &&
      Object.entries(tags).every(([key, value]) => isLabelName(key) && typeof value === "string"),
  ),
};

/** `observerOf` makes the metric of a name: at once for a fixed name, so that a conflict shows at the start. */
export function recorder(naming: Naming, observerOf: (name: string) => Observe): Recorder {
  const find = typeof naming === "string" ? always(observerOf(naming)) : byTarget(naming, observerOf);
  return (input, output, next) => {
    if (!("onFinish" in output)) {
      return watchCall(output, next, (_code, seconds) => find(output)(seconds, output, undefined));
    }
    const [req, res] = "request" in output ? [output.request, undefined] : [input as ServerRequest, output];
    const startedAt = performance.now();
    // What a listener throws is logged, so a faulty metric fails no request.
    output.onFinish(() => find(req)((performance.now() - startedAt) / 1000, req, res));
    return next();
  };
}

function always(observe: Observe): () => Observe {
  return () => observe;
}

function byTarget(
  nameOf: (target: MetricTarget) => string,
  observerOf: (name: string) => Observe,
): (subject: Subject) => Observe {
  const observers = new Map<string, Observe>();
  return (subject) => {
    const target = targetOf(subject);
    const key = `${target.method} ${target.route} ${target.grpc?.path}`;
    const observe = observers.get(key) ?? observerOf(nameOf(target));
    observers.set(key, observe);
    return observe;
  };
}

function targetOf(subject: Subject): MetricTarget {
  if (!("route" in subject)) return { method: "POST", route: subject.method.path, grpc: subject.method };
  return {
    method: boundedMethod(subject.method),
    route: subject.route ?? UNMATCHED,
    grpc: grpcCallOf(subject)?.method,
  };
}

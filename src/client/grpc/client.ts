import { invalidArgument } from "../../errors/martlet-error.js";
import {
  type Decoded,
  type Encodable,
  type Method,
  type MethodsOf,
  methodsOf,
  type ServiceDescription,
  streamsResponses,
} from "../../grpc/method.js";
import { option, readOptions } from "../../options/rules.js";
import { type CallDefaults, type CallOptions, defaultRules } from "./call-options.js";
import { Channel } from "./channel.js";
import { ClientCall } from "./client-call.js";
import { callForResponse, ResponseStream } from "./responses.js";

/**
 * Runs around a call. `input` is the request, or the iterable of requests. `next` gives the response, or
 * the async iterable of responses, and so must the interceptor. `next` passes `input` on unless it is
 * given another, and each use of it is a new attempt.
 */
export type ClientInterceptor = (
  input: unknown,
  call: ClientCall,
  next: (input?: unknown) => Promise<unknown>,
) => unknown;

/** The options of `createClient`. */
export interface ClientOptions extends CallDefaults {
  /** The first is the outermost. */
  interceptors?: readonly ClientInterceptor[];
}

type ClientMethod<M> = M extends { kind: infer Kind; request: infer Request; response: infer Response }
  ? (
      input: Kind extends "unary" | "server_streaming"
        ? Encodable<Request>
        : Iterable<Encodable<Request>> | AsyncIterable<Encodable<Request>>,
      options?: CallOptions<Encodable<Request>>,
    ) => Kind extends "unary" | "client_streaming"
      ? Promise<Decoded<Response>>
      : AsyncIterableIterator<Decoded<Response>>
  : never;

/** One function for each method of a service. */
export type Client<S extends ServiceDescription> = {
  readonly [Key in keyof MethodsOf<S>]: ClientMethod<MethodsOf<S>[Key]>;
};

type Invoke = (input: unknown, call: ClientCall) => unknown;

const rules = {
  ...defaultRules,
  interceptors: option.custom<readonly ClientInterceptor[]>(
    [],
    "an array of functions (input, call, next)",
    (value) => Array.isArray(value) && value.every((interceptor) => typeof interceptor === "function"),
  ),
};

/**
 * A client of a protobuf-es service descriptor, or of a service from `defineService`.
 *
 * Besides the server's statuses, a call can fail with these:
 *
 * - DEADLINE_EXCEEDED also when a signal from `AbortSignal.timeout` aborts.
 * - INTERNAL when a message is cut or cannot be encoded or decoded, or the server breaks HTTP/2.
 * - UNIMPLEMENTED for no response or several where the method has one, and UNKNOWN for one without a status.
 * - UNAUTHENTICATED when `credentials` throws anything but a `GrpcError`.
 * - What gRPC maps an HTTP error page or a stream reset to, such as UNAVAILABLE for 503.
 */
export function createClient<S extends ServiceDescription>(
  service: S,
  channel: Channel,
  options?: ClientOptions,
): Client<S> {
  const methods = methodsOf(service);
  if (!(channel instanceof Channel)) {
    const message =
      "createClient() takes a channel from createChannel() or inProcessChannel() after the service";
    throw invalidArgument(message);
  }
  const { interceptors, ...defaults } = readOptions("", options, rules);
  const entries = methods.map((method) => [
    method.localName,
    functionOf(method, channel, interceptors, defaults),
  ]);
  return Object.fromEntries(entries);
}

function functionOf(
  method: Method,
  { dispatcher }: Channel,
  interceptors: readonly ClientInterceptor[],
  defaults: CallDefaults,
): (input: unknown, options?: CallOptions) => unknown {
  const policy = dispatcher.settings.serviceConfig.of(method);
  if (streamsResponses(method)) {
    const invoke = intercepted(interceptors, (input, call) => new ResponseStream(dispatcher, call, input));
    return (input, options) => {
      const call = new ClientCall(method, policy, defaults, options);
      return interceptors.length === 0 ? invoke(input, call) : whenIterated(invoke, input, call);
    };
  }
  const invoke = intercepted(interceptors, (input, call) => callForResponse(dispatcher, call, input));
  return (input, options) => {
    // Not an async function, whose own promise would cost every call three more turns.
    try {
      return invoke(input, new ClientCall(method, policy, defaults, options));
    } catch (error) {
      return Promise.reject(error);
    }
  };
}

function intercepted(interceptors: readonly ClientInterceptor[], send: Invoke): Invoke {
  return interceptors.reduceRight<Invoke>(
    (inner, interceptor) => async (input, call) =>
      interceptor(input, call, (passed = input) => {
        const attempt = new Promise((resolve) => resolve(inner(passed, call)));
        // An attempt that the interceptor has lost interest in may still fail.
        attempt.catch(() => {});
        return attempt;
      }),
    send,
  );
}

async function* whenIterated(invoke: Invoke, input: unknown, call: ClientCall): AsyncGenerator<unknown> {
  yield* (await invoke(input, call)) as AsyncIterable<unknown>;
}

import { type Compression, compressionNamed } from "../../grpc/compression.js";
import { Metadata, metadataFields, readMetadata } from "../../grpc/metadata.js";
import type { Method } from "../../grpc/method.js";
import { NO_FIELDS } from "../../http/response/head.js";
import type { Origin } from "../../http2/client/connection.js";
import type { ReceivedFields } from "./attempt.js";
import { type CallDefaults, type CallOptions, checkCallOptions } from "./call-options.js";
import type { MethodPolicy } from "./service-config.js";

const NO_OPTIONS: CallOptions = {};

/** A call as interceptors see it. What they change before `next` applies to that attempt and later ones. */
export class ClientCall {
  /** The method that is called. */
  readonly method: Method;
  /** When the call must be over, like `Date.now()`. */
  deadline: number | undefined;
  /** Cancels the call. */
  signal: AbortSignal | undefined;
  /** @internal */
  readonly options: CallOptions;
  /** @internal */
  readonly policy: MethodPolicy;
  /** @internal */
  readonly waitForReady: boolean;
  /** @internal */
  readonly compression: Compression | undefined;
  /** @internal */
  headerFields: ReceivedFields | undefined;
  /** @internal */
  trailerFields: ReceivedFields | undefined;
  /** @internal */
  origin: Origin | undefined;
  #metadata: Metadata | undefined;

  /** @internal */
  constructor(method: Method, policy: MethodPolicy, defaults: CallDefaults, given: CallOptions | undefined) {
    const options = given ?? NO_OPTIONS;
    if (options !== NO_OPTIONS) checkCallOptions(options);
    this.method = method;
    this.deadline = deadlineOf(options, defaults, policy);
    this.signal = options.signal;
    this.options = options;
    this.policy = policy;
    this.waitForReady = options.waitForReady ?? defaults.waitForReady ?? policy.waitForReady;
    this.compression = compressionNamed(options.compression ?? defaults.compression);
    if (options.metadata !== undefined) this.#metadata = new Metadata(options.metadata);
  }

  /** The request's metadata, which may be changed. */
  get metadata(): Metadata {
    this.#metadata ??= new Metadata();
    return this.#metadata;
  }

  /** The server of the latest attempt, such as `"https://orders.example:443"`, once a connection has taken it. */
  get server(): string | undefined {
    return this.origin && `${this.origin.scheme}://${this.origin.authority}`;
  }

  /** The response's metadata, once it has come. */
  get headers(): Metadata | undefined {
    return this.headerFields && toMetadata(this.headerFields);
  }

  /** The metadata of the server's status, once it has come. */
  get trailers(): Metadata | undefined {
    return this.trailerFields && toMetadata(this.trailerFields);
  }

  /** @internal The request's metadata as names alternating with values. */
  get requestFields(): readonly string[] {
    return this.#metadata === undefined ? NO_FIELDS : metadataFields(this.#metadata);
  }
}

export function toMetadata(fields: ReceivedFields): Metadata {
  return readMetadata(fields.map(({ name, value }) => [name, value]));
}

function deadlineOf(
  { deadline, timeoutMs: own }: CallOptions,
  defaults: CallDefaults,
  policy: MethodPolicy,
): number | undefined {
  const timeoutMs = Math.min(own ?? defaults.timeoutMs ?? Infinity, policy.timeout ?? Infinity);
  if (timeoutMs === Infinity && deadline === undefined) return undefined;
  const earlier = Math.min(Date.now() + timeoutMs, Number(deadline ?? Infinity));
  return earlier === Infinity ? undefined : earlier;
}

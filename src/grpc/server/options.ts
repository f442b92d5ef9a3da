import type { Registry } from "@bufbuild/protobuf";
import { type OptionRules, option } from "../../options/rules.js";
import { DEFAULT_MAX_MESSAGE_BYTES } from "../framing.js";

/** What `grpc()` takes. */
export interface GrpcOptions {
  /** A request message, also after decompression; past it, RESOURCE_EXHAUSTED. Default: 4 MiB. */
  maxMessageBytes?: number;
  /** A response message, before compression; past it, RESOURCE_EXHAUSTED. Default: no limit. */
  maxSendMessageBytes?: number;
  /** Whether response messages of 1 KiB or more are compressed for clients that accept it. Default: false. */
  compression?: boolean;
  /** Whether gRPC-Web is served as well. Default: true. */
  web?: boolean;
  /**
   * Whether the Connect protocol is served as well. Default: true.
   *
   * JSON is protobuf's canonical mapping, in which unknown fields are ignored. A service from `defineService`
   * takes only its `contentSubtype`, or else `proto`. A message that cannot be decoded and a bad timeout are
   * `invalid_argument`. The trailers of a unary call are headers that begin with `trailer-`, while the
   * headers of an `HttpError` stay headers. A unary request for an unknown method gets Connect's error only
   * if it has `Connect-Protocol-Version`, and otherwise the router's 404.
   */
  connect?: boolean;
  /** For JSON: the types that an `Any` may hold, besides those of a service's file and its imports. */
  registry?: Registry;
  /** Whether `grpc.health.v1.Health` is served. Default: true. */
  health?: boolean;
  /** Whether clients may ask for the services' descriptors. Default: true. */
  reflection?: boolean;
}

export type GrpcSettings = Readonly<Required<Omit<GrpcOptions, "registry">> & Pick<GrpcOptions, "registry">>;

export const grpcRules: OptionRules<GrpcSettings> = {
  maxMessageBytes: option.integer(DEFAULT_MAX_MESSAGE_BYTES, 1),
  maxSendMessageBytes: option.integer(Infinity, 1),
  compression: option.boolean(false),
  web: option.boolean(true),
  connect: option.boolean(true),
  registry: option.custom<Registry, undefined>(
    undefined,
    "what createRegistry() gives",
    (value) => value.kind === "registry",
  ),
  health: option.boolean(true),
  reflection: option.boolean(true),
};

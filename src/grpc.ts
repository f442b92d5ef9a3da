// `martlet/grpc`: gRPC, gRPC-Web and Connect services as routes.

export type { CallOptions } from "./client/grpc/call-options.js";
export { type Channel, createChannel } from "./client/grpc/channel.js";
export type { CallCredentials, ChannelOptions } from "./client/grpc/channel-options.js";
export {
  type Client,
  type ClientInterceptor,
  type ClientOptions,
  createClient,
} from "./client/grpc/client.js";
export type { ClientCall } from "./client/grpc/client-call.js";
export type { MethodConfig, ServiceConfig } from "./client/grpc/service-config.js";
export type { Address, AddressSource, AddressWatch } from "./client/pool/address.js";
export { Code, codeName } from "./grpc/code.js";
export { GrpcError, type GrpcErrorOptions, type StatusDetail } from "./grpc/grpc-error.js";
export { toGrpcError, toHttpError } from "./grpc/http-status.js";
export {
  jsonMarshaller,
  type Marshaller,
  protobufjsMarshaller,
  protobufMarshaller,
} from "./grpc/marshaller.js";
export { Metadata, type MetadataInit, type MetadataValue } from "./grpc/metadata.js";
export {
  defineService,
  type Method,
  type MethodDefinition,
  type MethodKind,
  type ServiceDefinition,
  type ServiceDescription,
} from "./grpc/method.js";
export { type CallSummary, GRPC_CALL, type ServerCall } from "./grpc/server/call.js";
export type { ServerInterceptor, ServiceHandlers } from "./grpc/server/handler.js";
export type { GrpcOptions } from "./grpc/server/options.js";
export { type GrpcServices, grpc } from "./grpc/server/services.js";
export { type InProcessOptions, inProcessChannel } from "./testing/in-process-channel.js";

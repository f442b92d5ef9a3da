// `martlet/grpc`: gRPC and gRPC-Web services as routes.

export { Code, codeName } from "./grpc/code.js";
export { GrpcError, type GrpcErrorOptions, type StatusDetail } from "./grpc/grpc-error.js";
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

// `martlet/protobuf`: protobuf messages in HTTP bodies, on raw connections and after an upgrade.

export { connectDelimited, type DelimitedClientOptions } from "./client/delimited.js";
export { type DelimitedOptions, delimited, type ProtobufOptions, protobuf } from "./protobuf/codecs.js";
export { type CompiledCodec, compiledCodec } from "./protobuf/compiled/message-codec.js";
export { WireWriter } from "./protobuf/compiled/wire-writer.js";
export type { DelimitedDefinition } from "./protobuf/definition.js";
export { type DelimitedHandler, delimitedProtocol } from "./protobuf/protocol.js";
export type { DelimitedSocket } from "./protobuf/socket.js";
export { encodeVarintFrame, VarintFrameDecoder, type VarintFrameOptions } from "./protobuf/varint-frame.js";

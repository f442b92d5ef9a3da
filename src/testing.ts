// `martlet/testing`: routers and protocols under test, without a port.

export { checkProtocol, type ProtocolCheckOptions } from "./testing/check/check-protocol.js";
export type { ConversationStep } from "./testing/check/conversation.js";
export type { TestResponse } from "./testing/memory-exchange.js";
export { request } from "./testing/request.js";
export {
  createTransportPair,
  type TransportPair,
  type TransportPairOptions,
} from "./testing/transport-pair.js";

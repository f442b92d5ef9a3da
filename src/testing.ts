// `martlet/testing`: routers and protocols under test, without a port.

export {
  createTransportPair,
  type TransportPair,
  type TransportPairOptions,
} from "./testing/transport-pair.js";

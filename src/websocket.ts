// `martlet/websocket`: WebSocket routes, topics and a client (RFC 6455, RFC 7692, RFC 8441).

export { connectWebSocket, type WebSocketClientOptions } from "./client/websocket/connect.js";
export { WebSocketHandshakeError } from "./client/websocket/handshake.js";
export { type RedisAdapterOptions, redisAdapter } from "./client/websocket/redis-adapter.js";
export type { CloseStatus } from "./websocket/close-frame.js";
export { WEBSOCKET_COUNTS, type WebSocketCounts } from "./websocket/counts.js";
export { perMessageDeflate } from "./websocket/deflate-negotiation.js";
export type { CompressionOptions } from "./websocket/deflate-options.js";
export { WebSocketError } from "./websocket/errors.js";
export type { WebSocketCodec, WebSocketExtension } from "./websocket/extension.js";
export type { WebSocketListener } from "./websocket/listener.js";
export type { Message, Sendable, SendResult } from "./websocket/message.js";
export { overWebSocket } from "./websocket/over-websocket.js";
export {
  type ServerWebSocketListener,
  type WebSocketAcceptance,
  type WebSocketHandler,
  type WebSocketOptions,
  webSocket,
} from "./websocket/route.js";
export type { ServerWebSocket } from "./websocket/server-socket.js";
export type { WebSocket } from "./websocket/socket.js";
export { type TopicAdapter, Topics, type TopicsOptions } from "./websocket/topics.js";

// `martlet/graphql`: a graphql-js schema as a route, with subscriptions over WebSocket.

export { Broadcast, type BroadcastOptions } from "./broadcast.js";
export { graphql } from "./handler.js";
export type { GraphQLContext, GraphQLLimits, GraphQLOptions, GraphQLSocketOptions } from "./options.js";

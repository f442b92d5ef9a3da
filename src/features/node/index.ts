// `martlet/node`: runs applications and middleware that were written for `node:http`.

export { type NodeMiddleware, nodeFilter, nodeRequestOf } from "./filter.js";
export { nodeHandler } from "./handler.js";
export type { NodeServerOptions } from "./options.js";
export { createServer } from "./server.js";

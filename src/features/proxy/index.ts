// `martlet/proxy`: a reverse proxy as a handler.

export { proxy } from "./handler.js";
export type { HeaderChanges, ProxyOptions } from "./options.js";

// `martlet/forwarded`: the client's address and the URI that it asked for, behind proxies.

export { forwarded } from "./filter.js";
export type { ForwardedHeader, ForwardedOptions } from "./options.js";
export { clientAddress, requestedOrigin, requestedUri } from "./requested.js";

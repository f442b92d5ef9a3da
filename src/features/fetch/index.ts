// `martlet/fetch`: runs applications that are written as `(Request) => Response`.

export type { FetchBindings } from "./bindings.js";
export { type FetchFunction, type FetchOptions, fetchHandler } from "./handler.js";
export { sendResponse } from "./send-response.js";

// `martlet/fetch`: runs applications that are written as `(Request) => Response`.

export { type FetchBindings, type FetchFunction, type FetchOptions, fetchHandler } from "./handler.js";

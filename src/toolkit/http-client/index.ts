// `martlet/http-client`: a typed client for an HTTP API, on the global `fetch`.

export { type Api, defineApi, type Endpoint } from "./api.js";
export { createHttpClient } from "./client.js";
export { ResponseError } from "./errors.js";
export type { CallOptions, HttpClientOptions, OutgoingCall } from "./options.js";
export type { HttpClient } from "./types.js";

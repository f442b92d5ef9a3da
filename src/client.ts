// `martlet/client`: an HTTP client for HTTP/1.1 and HTTP/2, on the server's own parsers.

export { type Agent, createAgent } from "./client/agent/agent.js";
export type { ObservedRequest, RequestObserver, RequestOutcome } from "./client/agent/observer.js";
export type { AgentLimits, AgentOptions, AgentTimeouts, Http2Mode } from "./client/agent/options.js";
export { RequestError } from "./client/agent/request-error.js";
export type { RequestHeaders, RequestOptions } from "./client/agent/request-options.js";
export type { ClientResponse } from "./client/agent/response.js";
export type { Upstreams, UpstreamsOptions } from "./client/agent/upstreams.js";
export { type DialHttpOptions, dialHttp, type HttpConnection } from "./client/bare/dial-http.js";
export type { ResponseListener } from "./client/bare/exchange.js";
export { PreparedRequest, type PreparedRequestOptions } from "./client/bare/prepared-request.js";
export type { Address, AddressSource, AddressWatch } from "./client/pool/address.js";

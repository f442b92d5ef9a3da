// `martlet`: the server, the router, HTTP/1.1, and the types for plugging in a protocol.

export { DataReader } from "./buffers/data-reader.js";
export type { LazyString } from "./buffers/lazy-string.js";
export { MartletError } from "./buffers/martlet-error.js";
export { createServer, type ServerOptions } from "./create-server.js";
export type { BodyFlow, BodyReceiver } from "./http/body-queue.js";
export type { Codec, StreamDecoder } from "./http/codec.js";
export type { ConnectionInfo, TlsInfo } from "./http/connection-info.js";
export { ContextKey, type RequestContext } from "./http/context.js";
export type { HeaderView } from "./http/header-view.js";
export { HttpError, type HttpErrorOptions } from "./http/http-error.js";
export { json } from "./http/json.js";
export type { Limits, Timeouts } from "./http/limits.js";
export type { Logger } from "./http/logger.js";
export { MediaType } from "./http/media-type.js";
export { ndjson } from "./http/ndjson.js";
export { MutableParameters, type Parameters } from "./http/parameters.js";
export type { HttpVersion, Params, ServerRequest } from "./http/request.js";
export type { RequestBody } from "./http/request-body.js";
export type { ServerResponse } from "./http/response.js";
export type { HeaderValue } from "./http/response-fields.js";
export type { Http1Options } from "./http1/options.js";
export type { ErrorHandler, Filter, Handler, Next, PathParams } from "./routing/handler.js";
export { type Mountable, Router, type Service } from "./routing/router.js";
export type { Server, StopOptions } from "./server/server.js";
export type { ConnectionContext, ConnectionSelector, Protocol, Upgrade, Upgrader } from "./spi/protocol.js";
export type { Timeout, Timer } from "./spi/timer.js";
export type { ServerConnection, Transport } from "./spi/transport.js";

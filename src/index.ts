// `martlet`: the server, the router, HTTP/1.1, and the types for plugging in a protocol.

export { DataReader } from "./buffers/data-reader.js";
export type { LazyString } from "./buffers/lazy-string.js";
export { MartletError } from "./buffers/martlet-error.js";
export { createServer, type ServerOptions } from "./create-server.js";
export type { BodyFlow, BodyReceiver } from "./http/body-queue.js";
export type { Codec, StreamDecoder } from "./http/codec.js";
export type { ConnectionInfo, TlsInfo } from "./http/connection-info.js";
export { ContextKey, type RequestContext } from "./http/context.js";
export { form } from "./http/form.js";
export type { HeaderView } from "./http/header-view.js";
export { HttpError, type HttpErrorOptions } from "./http/http-error.js";
export { json } from "./http/json.js";
export type { Limits, Timeouts } from "./http/limits.js";
export type { Logger } from "./http/logger.js";
export { MediaType } from "./http/media-type.js";
export { ndjson } from "./http/ndjson.js";
export { MutableParameters, type Parameters } from "./http/parameters.js";
export type { RedirectStatus } from "./http/redirect.js";
export type { HttpVersion, Params, ServerRequest } from "./http/request.js";
export type { RequestBody } from "./http/request-body.js";
export type { ServerResponse } from "./http/response.js";
export type { HeaderValue } from "./http/response-fields.js";
export type { ResponseBodyFilter } from "./http/response-filter.js";
export type { CookieOptions } from "./http/set-cookie.js";
export type { Http1Options } from "./http1/options.js";
export type { ListenerOptions } from "./listener-options.js";
export type { ErrorHandler, Filter, Handler, Next, PathParams } from "./routing/handler.js";
export {
  accepts,
  and,
  hasContentType,
  hasCookie,
  hasHeader,
  hasMethod,
  hasQuery,
  not,
  or,
  type RequestPredicate,
  type ValueTest,
} from "./routing/predicates.js";
export type { RouteInfo } from "./routing/route-info.js";
export { type Mountable, Router, type Service } from "./routing/router.js";
export { when } from "./routing/when.js";
export type { ServerEvents } from "./server/events.js";
export type { Listener } from "./server/listener.js";
export type { ListenerLimits, ListenerTimeouts } from "./server/listener-limits.js";
export type { Server } from "./server/server.js";
export type { ListenerStatistics, ProtocolStatistics } from "./server/statistics.js";
export type { StopOptions } from "./server/stop-options.js";
export type { TlsOptions } from "./server/tls-options.js";
export type { ProxyProtocolOptions } from "./server/trusted-proxies.js";
export { runWorkers, type WorkersOptions } from "./server/workers/run-workers.js";
export type { Workers } from "./server/workers/workers.js";
export type { ListenerSetup, ServerFeature, ServerSetup } from "./server-feature.js";
export type { ConnectionContext, ConnectionSelector, Protocol, Upgrade, Upgrader } from "./spi/protocol.js";
export type { Timeout, Timer } from "./spi/timer.js";
export type { ServerConnection, Transport } from "./spi/transport.js";

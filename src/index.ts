// `martlet`: the server, the router, HTTP/1.1, and the types for plugging in a protocol.

export { DataReader } from "./buffers/data-reader.js";
export type { LazyString } from "./buffers/lazy-string.js";
export { MartletError } from "./errors/martlet-error.js";
export type { BodyFlow, BodyReceiver } from "./http/body/body-queue.js";
export type { Codec, StreamDecoder, StreamEncoder } from "./http/body/codec.js";
export { form } from "./http/body/form.js";
export { json } from "./http/body/json.js";
export { ndjson } from "./http/body/ndjson.js";
export type { RequestBody } from "./http/body/request-body.js";
export type { HeaderView } from "./http/fields/header-view.js";
export { MediaType } from "./http/fields/media-type.js";
export type { CookieOptions } from "./http/fields/set-cookie.js";
export { HttpError, type HttpErrorOptions } from "./http/http-error.js";
export { ContextKey, type RequestContext } from "./http/request/context.js";
export type { HttpVersion, Params, ServerRequest } from "./http/request/request.js";
export type { HeaderValue } from "./http/response/fields.js";
export type { ResponseBodyFilter } from "./http/response/filter.js";
export type { RedirectStatus } from "./http/response/redirect.js";
export type { ServerResponse } from "./http/response/response.js";
export { MutableParameters, type Parameters } from "./http/url/parameters.js";
export type { Http1Options } from "./http1/server/options.js";
export type { Logger } from "./logging/logger.js";
export { bodyLimit } from "./routing/body-limit.js";
export type { ErrorHandler, Filter, Handler, Next, PathParams } from "./routing/handler.js";
export { neverShed } from "./routing/never-shed.js";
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
export { type Mountable, Router, type RouterOptions, type Service } from "./routing/router.js";
export { when } from "./routing/when.js";
export type { Capacity } from "./server/capacity.js";
export { createServer, type ServerOptions } from "./server/create-server.js";
export type { ServerEvents } from "./server/events.js";
export type { ListenerSetup, ServerFeature, ServerSetup } from "./server/features.js";
export type { Listener } from "./server/listener.js";
export type { ListenerLimits, ListenerTimeouts } from "./server/listener-limits.js";
export type { ListenerOptions } from "./server/listener-options.js";
export type { Server } from "./server/server.js";
export type { ListenerStatistics, ProtocolStatistics } from "./server/statistics.js";
export type { StopOptions } from "./server/stop-options.js";
export type { ProxyProtocolOptions } from "./server/trusted-proxies.js";
export { runWorkers, type WorkersOptions } from "./server/workers/run-workers.js";
export type { Workers } from "./server/workers/workers.js";
export type { ConnectionContext, ConnectionSelector, Protocol, Upgrade, Upgrader } from "./spi/protocol.js";
export type { ConnectionInfo, TlsInfo } from "./transport/connection-info.js";
export type { BudgetStatistics } from "./transport/ledger/ledger.js";
export type { Limits, Timeouts } from "./transport/limits.js";
export type { Timeout, Timer } from "./transport/timer.js";
export type { TlsOptions } from "./transport/tls/options.js";
export type { ServerConnection, Transport } from "./transport/transport.js";

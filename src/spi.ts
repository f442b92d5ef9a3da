// `martlet/spi`: what it takes to write a transport, a protocol that carries HTTP, or a module like ours.

export { WriteBuffer } from "./buffers/write-buffer.js";
export { type DialContext, type DialOptions, dial } from "./client/dial.js";
export { diagnoseFailure, surviveIfUncaught } from "./diagnostics/hook.js";
export { invalidArgument, toError } from "./errors/martlet-error.js";
export { decodeText, detectEncoding } from "./http/body/charset.js";
export type { ClientExchange, ExchangeFault, OutgoingHead, RequestWriter } from "./http/client-exchange.js";
export { Exchange, type RequestHandler } from "./http/exchange.js";
export { HeaderList } from "./http/fields/header-list.js";
export { HeaderView } from "./http/fields/header-view.js";
export { isAuthority, isToken, quote } from "./http/fields/syntax.js";
export { isOwnOrigin, normalizeOrigin } from "./http/request/origin.js";
export type { RequestHead } from "./http/request/request.js";
export type { ResponseHead } from "./http/response/head.js";
export { callListener } from "./logging/logger.js";
export { loggerRule } from "./logging/logger-rule.js";
export {
  invalidOption,
  MAX_TIMER_MS,
  type OptionRule,
  type OptionRules,
  option,
  readOptions,
} from "./options/rules.js";
export { PathMatcher } from "./routing/path-matcher.js";
export { TrustedProxies } from "./server/trusted-proxies.js";
export { type Abortable, unwatchSignal, watchSignal } from "./spi/abort-listeners.js";
export { Budget } from "./spi/budget.js";
export { Bytes } from "./spi/bytes.js";
export { requirePeer } from "./spi/peer-dependency.js";
export { Refusals } from "./spi/refusals.js";
export { type RequestScope, scopeOf } from "./spi/scope.js";
export { Syntax } from "./spi/syntax.js";
export { BaseTransport, type TransportOwner } from "./transport/base-transport.js";
export { toDuplex } from "./transport/duplex.js";
export type { Account, AccountHolder } from "./transport/ledger/account.js";
export type { Ledger } from "./transport/ledger/ledger.js";
export type { TransportSettings } from "./transport/settings.js";
export { splice } from "./transport/splice.js";
export { fromDuplex, type TransportOptions } from "./transport/standalone.js";
export { type ClientHello, readClientHello } from "./transport/tls/client-hello.js";
export type { ClientTlsOptions } from "./transport/tls/options.js";
export { type StartTlsOptions, startTls } from "./transport/tls/start-tls.js";
export { upgradeHeadersRule } from "./upgrade/handshake-headers.js";
export { namesProtocol } from "./upgrade/negotiation.js";

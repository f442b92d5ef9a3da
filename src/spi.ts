// `martlet/spi`: what it takes to write a transport, a protocol that carries HTTP, or a module like ours.

export { invalidArgument } from "./buffers/martlet-error.js";
export type { WriteBuffer } from "./buffers/write-buffer.js";
export { decodeText, detectEncoding } from "./http/charset.js";
export { Exchange, type RequestHandler } from "./http/exchange.js";
export { HeaderList } from "./http/header-list.js";
export { isOwnOrigin, normalizeOrigin } from "./http/origin.js";
export type { RequestHead } from "./http/request.js";
export type { ResponseHead } from "./http/response-head.js";
export { surviveIfUncaught } from "./http/stray-errors.js";
export { isAuthority, isToken, quote } from "./http/syntax.js";
export { PathMatcher } from "./routing/path-matcher.js";
export { loggerRule } from "./server/logger-rule.js";
export { TrustedProxies } from "./server/trusted-proxies.js";
export { type Abortable, unwatchSignal, watchSignal } from "./spi/abort-listeners.js";
export { BaseTransport, type TransportOwner } from "./spi/base-transport.js";
export { invalidOption, type OptionRule, type OptionRules, option, readOptions } from "./spi/options.js";
export { requirePeer } from "./spi/peer-dependency.js";
export type { TransportSettings } from "./spi/settings.js";
export { MAX_TIMER_MS } from "./spi/timer.js";
export { toDuplex } from "./spi/transport-duplex.js";

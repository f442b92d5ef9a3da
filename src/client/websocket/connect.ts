import { invalidArgument } from "../../errors/martlet-error.js";
import type { HeaderValue } from "../../http/response/fields.js";
import type { Logger } from "../../logging/logger.js";
import { loggerRule } from "../../logging/logger-rule.js";
import { readOptions } from "../../options/rules.js";
import type { ClientTlsOptions } from "../../transport/tls/options.js";
import { type SocketGroup, WebSocketConnection } from "../../websocket/connection.js";
import { TOKEN } from "../../websocket/handshake.js";
import { checkListener, type WebSocketListener } from "../../websocket/listener.js";
import { type SocketOptions, socketRules } from "../../websocket/options.js";
import { WebSocket } from "../../websocket/socket.js";
import { forwardProxyRule } from "../forward-proxy/choice.js";
import { dialRules, signalRule, upgradeFieldsRule } from "../options.js";
import { dialAndUpgrade } from "../upgrade.js";
import { endpointOf } from "../url.js";
import { ClientHandshake, WebSocketHandshakeError } from "./handshake.js";

/** What `connectWebSocket` takes. An unknown or out-of-range option throws, and names itself. */
export interface WebSocketClientOptions<Data = undefined> extends SocketOptions {
  /** Added to the handshake, such as `Authorization` or `Origin`. */
  headers?: Readonly<Record<string, HeaderValue>>;
  /** For connecting, TLS and the handshake together. Default: 20 s. */
  connectTimeoutMs?: number;
  /** Gives up connecting. It has no effect on a socket that is open. */
  signal?: AbortSignal;
  /** Node's TLS options for a `wss:` URL, such as `ca`. */
  tls?: ClientTlsOptions;
  /**
   * An HTTP proxy to tunnel through: its URL, or `"environment"` for `HTTPS_PROXY`, `HTTP_PROXY` and `NO_PROXY`.
   * Default: none, whatever the environment says.
   */
  forwardProxy?: string | URL;
  /** Becomes `socket.data`. */
  data?: Data;
  /** Default: errors and warnings go to standard error. */
  logger?: Logger;
}

const rules = {
  ...socketRules,
  ...dialRules,
  forwardProxy: forwardProxyRule,
  headers: upgradeFieldsRule,
  signal: signalRule,
  data: (value: unknown) => value,
  logger: loggerRule,
};

/**
 * Opens a WebSocket to a `ws:` or `wss:` URL, over HTTP/1.1. Rejects with the system's error,
 * `ERR_CONNECT_TIMEOUT` or a `WebSocketHandshakeError`; the listener then hears nothing.
 */
export async function connectWebSocket<Data = undefined>(
  url: string | URL,
  listener: WebSocketListener<WebSocket<Data>> = {},
  options: WebSocketClientOptions<Data> = {},
): Promise<WebSocket<Data>> {
  const target = parseUrl(url);
  checkListener(listener);
  const { headers, connectTimeoutMs, signal, tls, forwardProxy, data, logger, ...settings } = readOptions(
    "",
    options,
    rules,
  );
  const group: SocketGroup = { ...settings, isClient: true, listener: listener as SocketGroup["listener"] };
  const { host, port, isSecure } = endpointOf(target);
  const address = {
    host,
    port,
    forwardProxy,
    tls: isSecure ? { ALPNProtocols: ["http/1.1"], ...tls } : undefined,
    connectTimeoutMs,
    signal,
    logger,
  };
  const handshake = new ClientHandshake(settings);
  return dialAndUpgrade(address, {
    token: TOKEN,
    target: target.pathname + target.search,
    authority: target.host,
    fields: handshake.fields(target, headers),
    failure: (message) => new WebSocketHandshakeError(message),
    start(response, { transport, context: { remoteAddress } }) {
      const { protocol, codecs } = handshake.judge(response);
      const context = { logger, remoteAddress, reportProtocolError() {} };
      const connection = new WebSocketConnection(transport, context, group, codecs);
      const socket = new WebSocket(connection, protocol, data as Data);
      transport.handOver(TOKEN, () => connection.open(socket));
      return socket;
    },
  });
}

/** As in browsers, `http:` and `https:` stand for `ws:` and `wss:`. The URL is not quoted: it may hold a token. */
function parseUrl(url: string | URL): URL {
  const parsed = URL.canParse(String(url)) ? new URL(url) : undefined;
  if (parsed === undefined || !/^(?:ws|http)s?:$/.test(parsed.protocol)) {
    throw invalidArgument("A WebSocket URL must be absolute and start with ws:// or wss://");
  }
  if (parsed.hash !== "") throw invalidArgument('A WebSocket URL cannot have a fragment; write "#" as %23');
  return parsed;
}

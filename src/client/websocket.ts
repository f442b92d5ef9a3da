import type { ConnectionOptions } from "node:tls";
import { invalidArgument, MartletError, toError } from "../buffers/martlet-error.js";
import type { Logger } from "../http/logger.js";
import { type HeaderValue, toFields } from "../http/response-fields.js";
import { loggerRule } from "../server/logger-rule.js";
import { invalidOption, type OptionRule, option, readOptions } from "../spi/options.js";
import { MAX_TIMER_MS } from "../spi/timer.js";
import type { Transport } from "../spi/transport.js";
import { type SocketGroup, WebSocketConnection } from "../websocket/connection.js";
import { isHandshakeField, TOKEN } from "../websocket/handshake.js";
import { checkListener, type WebSocketListener } from "../websocket/listener.js";
import { type SocketOptions, socketRules } from "../websocket/options.js";
import { WebSocket } from "../websocket/socket.js";
import { dial } from "./dial.js";
import { type Agreement, ClientHandshake, WebSocketHandshakeError } from "./websocket-handshake.js";

/** What `connectWebSocket` takes. An unknown or out-of-range option throws, and names itself. */
export interface WebSocketClientOptions<Data = undefined> extends SocketOptions {
  /** Added to the handshake, such as `Authorization` or `Origin`. */
  headers?: Readonly<Record<string, HeaderValue>>;
  /** For connecting, TLS and the handshake together. Default: 30 s. */
  connectTimeoutMs?: number;
  /** Gives up connecting. It has no effect on a socket that is open. */
  signal?: AbortSignal;
  /** Node's TLS options for a `wss:` URL, such as `ca`. */
  tls?: ConnectionOptions;
  /** Becomes `socket.data`. */
  data?: Data;
  /** Default: errors and warnings go to standard error. */
  logger?: Logger;
}

const isObject = (value: object): boolean => typeof value === "object";

const headersRule: OptionRule<string[]> = (value, name) => {
  const isPlain = (headers: object) => isObject(headers) && !(Symbol.iterator in headers);
  const headers = option.custom<Record<string, HeaderValue>>({}, "a plain object", isPlain)(value, name);
  const taken = Object.keys(headers).find(isHandshakeField);
  if (taken !== undefined) throw invalidOption(name, `cannot set "${taken}", which is part of the handshake`);
  return toFields(headers);
};

const rules = {
  ...socketRules,
  headers: headersRule,
  connectTimeoutMs: option.integer(30_000, 1, MAX_TIMER_MS),
  signal: option.custom<AbortSignal, undefined>(
    undefined,
    "an AbortSignal",
    (value) => value instanceof AbortSignal,
  ),
  tls: option.custom<ConnectionOptions>({}, "an object of TLS options", isObject),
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
  const { headers, connectTimeoutMs, signal, tls, data, logger, ...settings } = readOptions(
    "",
    options,
    rules,
  );
  const group: SocketGroup = { ...settings, isClient: true, listener: listener as SocketGroup["listener"] };
  const isSecure = target.protocol === "wss:" || target.protocol === "https:";
  const deadline = performance.now() + connectTimeoutMs;
  const dialed = await dial({
    host: target.hostname.replace(/^\[|\]$/g, ""),
    port: Number(target.port || (isSecure ? 443 : 80)),
    tls: isSecure ? { ALPNProtocols: ["http/1.1"], ...tls } : undefined,
    timeoutMs: connectTimeoutMs,
    signal,
    logger,
  });
  const { transport } = dialed;
  const surroundings = { logger, remoteAddress: dialed.socket.remoteAddress, reportProtocolError() {} };
  const handshake = new ClientHandshake(settings);
  const abort = () => transport.destroy(toError(signal?.reason));
  signal?.addEventListener("abort", abort);
  if (signal?.aborted) abort();
  try {
    return await new Promise((resolve, reject) => {
      function open({ protocol, deflate }: Agreement): void {
        signal?.removeEventListener("abort", abort);
        const connection = new WebSocketConnection(transport, surroundings, group, deflate);
        const socket = new WebSocket(connection, protocol, data as Data);
        resolve(socket);
        transport.handOver(TOKEN, () => connection.open(socket));
      }
      transport.handOver("http/1.1", () => ({
        onData: () => readResponse(transport, handshake, open),
        onTimeout: () => transport.destroy(timedOut(target, connectTimeoutMs)),
        onEnd: () => transport.destroy(),
        onClose: (error) =>
          reject(error ?? new WebSocketHandshakeError("The server closed without a response")),
      }));
      transport.setTimeout(Math.max(deadline - performance.now(), 1));
      transport.write(handshake.request(target, headers));
    });
  } catch (error) {
    signal?.removeEventListener("abort", abort);
    throw signal?.aborted ? signal.reason : error;
  }
}

function readResponse(
  transport: Transport,
  handshake: ClientHandshake,
  open: (agreed: Agreement) => void,
): void {
  try {
    const agreement = handshake.readResponse(transport.reader);
    if (agreement !== undefined) open(agreement);
  } catch (error) {
    transport.destroy(toError(error));
  }
}

function timedOut(url: URL, timeoutMs: number): MartletError {
  const message = `${url.host} did not answer the handshake within ${timeoutMs} ms (connectTimeoutMs)`;
  return new MartletError("ERR_CONNECT_TIMEOUT", message);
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

import { HttpError } from "../http/http-error.js";
import type { Params, ServerRequest } from "../http/request/request.js";
import type { HeaderValue } from "../http/response/fields.js";
import type { ServerResponse } from "../http/response/response.js";
import { invalidOption, option, readOptions } from "../options/rules.js";
import type { ConnectionContext, Upgrade } from "../spi/protocol.js";
import type { ServerConnection } from "../transport/transport.js";
import { upgradeHeadersRule } from "../upgrade/handshake-headers.js";
import { type SocketGroup, WebSocketConnection } from "./connection.js";
import { WEBSOCKET_COUNTS, type WebSocketCounts } from "./counts.js";
import { acceptExtensions } from "./extension-negotiation.js";
import { acceptValue, checkHandshake, TOKEN } from "./handshake.js";
import { checkListener, type WebSocketListener } from "./listener.js";
import { extensionsOf, type SocketOptions, socketRules } from "./options.js";
import { checkOrigin, type OriginTest, originsRule } from "./origin.js";
import { ServerWebSocket } from "./server-socket.js";
import { Topics } from "./topics.js";

/** What `onUpgrade` may return to accept a handshake. */
export interface WebSocketAcceptance<Data = undefined> {
  /** Becomes `socket.data`. */
  data?: Data;
  /** Added to the response, such as `Set-Cookie`. */
  headers?: Readonly<Record<string, HeaderValue>>;
  /** One of the subprotocols that the client offered, in place of the choice from `protocols`. */
  protocol?: string;
}

// biome-ignore lint/suspicious/noConfusingVoidType: a callback that accepts need not return anything.
type Verdict<Data> = WebSocketAcceptance<Data> | boolean | void;

/** A listener for a route, which also decides on handshakes. */
export interface ServerWebSocketListener<Data = undefined, P = Params>
  extends WebSocketListener<ServerWebSocket<Data>> {
  /** Sees each valid handshake. Return false to refuse with 403, or throw an `HttpError`. May be async. */
  onUpgrade?(req: ServerRequest<P>): Verdict<Data> | Promise<Verdict<Data>>;
}

/** What `webSocket` takes. An unknown or out-of-range option throws, and names itself. */
export interface WebSocketOptions extends SocketOptions {
  /** The other origins whose pages may connect: a list, a test, or `"*"` for all. Default: none. */
  origins?: readonly string[] | "*" | OriginTest;
  /** Shares topics with other routes or, through an adapter, with other processes. Default: its own. */
  topics?: Topics;
}

/** A route handler that accepts WebSockets. */
export interface WebSocketHandler<P = Params> {
  (req: ServerRequest<P>, res: ServerResponse): void | Promise<void>;
  /** The topics of its sockets, for publishing from elsewhere. */
  readonly topics: Topics;
}

/** Starts an accepted socket, and gives what its transport is handed to. */
type Opener = (
  connection: WebSocketConnection,
  socket: ServerWebSocket<unknown>,
  context: ConnectionContext,
) => ServerConnection;

interface RouteSockets extends SocketGroup {
  readonly open: Opener;
  readonly counts: WebSocketCounts;
  readonly topics: Topics;
}

const rules = {
  ...socketRules,
  origins: originsRule,
  topics: option.custom<Topics, undefined>(undefined, "a Topics", (value) => value instanceof Topics),
};

const acceptanceRules = {
  data: (value: unknown) => value,
  headers: upgradeHeadersRule,
  protocol: option.string(undefined),
};

/**
 * Makes a handler for a `GET` route that upgrades to WebSocket, over HTTP/1.1 or HTTP/2. Filters run first.
 *
 * @example router.get("/echo", webSocket({ onMessage: (socket, data) => socket.send(data) }))
 */
export function webSocket<Data = undefined, P = Params>(
  listener: ServerWebSocketListener<Data, P>,
  options: WebSocketOptions = {},
): WebSocketHandler<P> {
  return webSocketRoute(listener, options, (connection, socket) => connection.open(socket));
}

/** `webSocket`, for a caller that starts the sockets itself. */
export function webSocketRoute<Data, P>(
  listener: ServerWebSocketListener<Data, P>,
  options: WebSocketOptions,
  open: Opener,
): WebSocketHandler<P> {
  checkListener(listener, "onUpgrade");
  const { origins, topics = new Topics(), ...settings } = readOptions("", options, rules);
  const counts = { opened: 0, closed: 0, messagesReceived: 0, messagesSent: 0 };
  const route: RouteSockets = {
    ...settings,
    extensions: extensionsOf(settings, "accept"),
    isClient: false,
    listener: listener as SocketGroup["listener"],
    topics,
    counts,
    open,
  };

  function handle(req: ServerRequest<P>, res: ServerResponse): void | Promise<void> {
    checkHandshake(req);
    checkOrigin(req, origins);
    const verdict = listener.onUpgrade?.(req);
    if (typeof (verdict as Promise<unknown> | undefined)?.then !== "function") {
      return answer(route, req, res, verdict);
    }
    return Promise.resolve(verdict).then((settled) => answer(route, req, res, settled));
  }
  return Object.assign(handle, { topics });
}

function answer(
  route: RouteSockets,
  req: ServerRequest<unknown>,
  res: ServerResponse,
  verdict: unknown,
): void {
  if (verdict === false || verdict === null) throw new HttpError(403, "The WebSocket was refused");
  const accepted = readOptions("onUpgrade()", verdict === true ? {} : verdict, acceptanceRules);
  const offered = req.headers.values("sec-websocket-protocol");
  const protocol = accepted.protocol ?? route.protocols.find((name) => offered.includes(name));
  if (protocol !== undefined && !offered.includes(protocol)) {
    throw invalidOption("onUpgrade().protocol", "must be one that the client offered");
  }
  const upgrade = upgradeFor(route, req, protocol, accepted.data);
  for (const [name, value] of Object.entries(accepted.headers)) res.appendHeader(name, value);
  req.context.set(WEBSOCKET_COUNTS, route.counts);
  res.upgrade({ token: TOKEN, upgrade: () => upgrade });
}

function upgradeFor(
  route: RouteSockets,
  req: ServerRequest<unknown>,
  protocol: string | undefined,
  data: unknown,
): Upgrade {
  const agreed = acceptExtensions(route.extensions, req);
  const headers: Record<string, string> = {};
  if (req.version !== "2") {
    headers["sec-websocket-accept"] = acceptValue(req.headers.get("sec-websocket-key") as string);
  }
  if (protocol !== undefined) headers["sec-websocket-protocol"] = protocol;
  if (agreed !== undefined) headers["sec-websocket-extensions"] = agreed.answer;
  return {
    headers,
    connect(transport, context) {
      const connection = new WebSocketConnection(transport, context, route, agreed?.codecs);
      return route.open(connection, new ServerWebSocket(connection, protocol, data, route.topics), context);
    },
  };
}

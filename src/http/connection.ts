// How a protocol starts on a connection. These types are part of the SPI, and stand here because
// `res.upgrade` starts protocols too: they and the exchange refer to each other.

import type { DataReader } from "../buffers/data-reader.js";
import type { ConnectionInfo } from "../transport/connection-info.js";
import type { TransportSettings } from "../transport/settings.js";
import type { ClientHello } from "../transport/tls/client-hello.js";
import type { ServerConnection, Transport } from "../transport/transport.js";
import type { Exchange, RequestHandler } from "./exchange.js";
import type { ServerRequest } from "./request/request.js";

/** What the server knows about a connection, and what it offers to the protocol that runs on it. */
export interface ConnectionContext extends ConnectionInfo, TransportSettings {
  /** The listener's router. Protocols that carry HTTP call `serve` rather than this. */
  readonly router: RequestHandler;
  /** The listener-wide upgraders. */
  readonly upgraders: readonly Upgrader[];
  /**
   * After `onShutdown`, how long an idle connection should stay for one more request, in a protocol that
   * cannot warn its peer of the close.
   */
  readonly idleGraceMs: number;
  /** After `onShutdown`, how long a connection that has not spoken yet should get for the bytes on their way. */
  readonly firstBytesGraceMs: number;
  /** Runs an HTTP request through the listener's events, limits, upgraders and router. Never throws. */
  serve(exchange: Exchange): void;
  /** Records that the peer broke the protocol. It closes nothing. */
  reportProtocolError(error: Error): void;
}

/** Recognises a protocol by ALPN or by the first bytes of a connection. */
export interface ConnectionSelector {
  /** The protocol's name in statistics and logs. */
  readonly name: string;
  /** The ALPN identifiers that choose this protocol without a look at the bytes. */
  readonly alpn?: readonly string[];
  /**
   * For a protocol whose server speaks first: claims the clients that send nothing for this long. One selector
   * of a listener may have it.
   */
  readonly silenceMs?: number;
  /**
   * Claims a TLS connection untouched, before the listener would end its TLS, by returning true. The hello is
   * then still in the reader.
   */
  passThrough?(hello: ClientHello): boolean;
  /** Peeks and never consumes. `"more"` is asked again when more bytes have arrived. */
  match(reader: DataReader): "yes" | "no" | "more";
  /** Starts the protocol. The bytes that `match` saw are still in the transport's reader. */
  connect(transport: Transport, context: ConnectionContext): ServerConnection;
}

/** An accepted upgrade. */
export interface Upgrade {
  /** Added to the response that switches protocols. */
  headers?: Record<string, string>;
  /** In HTTP/1.1, no response is sent: the protocol writes its own, as libraries for `node:http` do. */
  writesHead?: boolean;
  /** Starts the protocol, once the request's body, if any, has arrived in `req.body`. */
  connect: ConnectionSelector["connect"];
}

/** Switches an HTTP request to another protocol. */
export interface Upgrader {
  /** The value of the `Upgrade` header, in any case. For a `CONNECT` tunnel it is only a name. `*` takes any, for `writesHead`. */
  readonly token: string;
  /** Returns `undefined` to leave the request to be served normally. May throw an `HttpError`. */
  upgrade(req: ServerRequest): Upgrade | undefined;
}

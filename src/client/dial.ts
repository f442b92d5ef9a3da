import { once } from "node:events";
import { connect as connectTcp, type Socket } from "node:net";
import { invalidArgument, MartletError, toError } from "../errors/martlet-error.js";
import { invalidOption, option, readOptions } from "../options/rules.js";
import type { TlsInfo } from "../transport/connection-info.js";
import { authorityOf, type Endpoints } from "../transport/endpoints.js";
import { linkOfSocket } from "../transport/handle/socket-handle.js";
import type { LinkTransport } from "../transport/link-transport.js";
import type { TransportSettings } from "../transport/settings.js";
import { standaloneTransport, type TransportOptions, transportRules } from "../transport/standalone.js";
import type { ClientTlsOptions } from "../transport/tls/options.js";
import { startTls } from "../transport/tls/start-tls.js";
import type { ServerConnection, Transport } from "../transport/transport.js";
import { dialRules, signalRule } from "./options.js";

/** Where and how `dial` connects. */
export interface DialOptions extends TransportOptions {
  /** Default: `"localhost"`. */
  host?: string | undefined;
  /** Needed unless `path` is given. */
  port?: number | undefined;
  /** A Unix socket, in place of `host` and `port`. */
  path?: string | undefined;
  /** Node's TLS options; `{}` for the defaults. Default: cleartext. */
  tls?: ClientTlsOptions | undefined;
  /** For connecting and the TLS handshake together. Default: 20 s. */
  connectTimeoutMs?: number | undefined;
  /** Gives up connecting. It has no effect on an open connection. */
  signal?: AbortSignal | undefined;
  /** Lets the process exit while the connection is being made, and until `context.ref()`. Default: false. */
  unref?: boolean | undefined;
  /** As the server's option of this name. Default: true. */
  fastTransport?: boolean | undefined;
}

/** What is known about a connection that `dial` made. Addresses are `undefined` on a Unix socket. */
export interface DialContext extends TransportSettings, Endpoints {
  /** `undefined` in cleartext. Its certificate is the server's. */
  readonly tls: TlsInfo | undefined;
  /** Has the connection keep the process alive. */
  ref(): void;
  /** Lets the process exit although the connection is open. */
  unref(): void;
}

/** An outbound connection. Reading starts with `transport.handOver`. */
export interface Dialled {
  readonly transport: Transport;
  readonly context: DialContext;
}

const rules = {
  ...transportRules,
  ...dialRules,
  host: option.string("localhost"),
  port: option.integer(undefined, 1, 65_535),
  path: option.string(undefined),
  signal: signalRule,
  unref: option.boolean(false),
  fastTransport: option.boolean(true),
};

/**
 * The client's end of a protocol: connects, and resolves to the connection that `connect` returns. Rejects
 * with the system's or TLS's error, the signal's reason, `ERR_CONNECT_TIMEOUT`, or what `connect` throws.
 */
export async function dial<Connection extends ServerConnection>(
  options: DialOptions,
  connect: (transport: Transport, context: DialContext) => Connection,
): Promise<Connection> {
  if (typeof connect !== "function") {
    throw invalidArgument(
      "dial() takes options and a function (transport, context) that returns a connection",
    );
  }
  const { transport, context } = await openTransport(options);
  return new Promise((resolve, reject) => {
    transport.handOver("client", () => {
      try {
        const connection = connect(transport, context);
        if (typeof connection?.onData !== "function") {
          Promise.resolve(connection).catch(() => {});
          throw invalidArgument(
            "connect() of dial() must return an object with onData(), and cannot be async",
          );
        }
        resolve(connection);
        return connection;
      } catch (error) {
        transport.destroy(toError(error));
        reject(error);
        return { onData() {} };
      }
    });
    reject(new MartletError("ECONNRESET", "The connection closed as soon as it was made"));
  });
}

/** The first half of `dial`, for a client that hands the transport over itself. */
export async function openTransport(options: DialOptions): Promise<Dialled> {
  const { host, port, path, tls, connectTimeoutMs, signal, unref, fastTransport, ...settings } = readOptions(
    "",
    options,
    rules,
  );
  if ((port === undefined) === (path === undefined))
    throw invalidOption("port", 'or "path" is needed, not both');
  signal?.throwIfAborted();
  // Node's TLS options include those of connecting, such as `lookup`.
  const address = path === undefined ? { host, port: port as number, path } : { path };
  const socket = connectTcp({ ...tls, ...address, allowHalfOpen: true }).pause();
  let transport: LinkTransport | undefined;
  const abort = (error: Error): void => void (transport ?? socket).destroy(error);
  const onAbort = (): void => abort(toError(signal?.reason));
  const timeout = setTimeout(() => {
    const message = `No connection to ${path ?? authorityOf(host, port ?? 0)} within ${connectTimeoutMs} ms (connectTimeoutMs)`;
    abort(new MartletError("ERR_CONNECT_TIMEOUT", message));
  }, connectTimeoutMs).unref();
  if (unref) socket.unref();
  signal?.addEventListener("abort", onAbort);
  try {
    await once(socket, "connect");
    transport = standaloneTransport(linkOfSocket(socket, fastTransport), settings, host);
    if (tls !== undefined) await startTls(transport, { ...tls, isServer: false });
    return { transport, context: contextOf(transport, socket) };
  } catch (error) {
    throw signal?.aborted ? signal.reason : error;
  } finally {
    clearTimeout(timeout);
    signal?.removeEventListener("abort", onAbort);
  }
}

function contextOf(transport: LinkTransport, socket: Socket): DialContext {
  const { remoteAddress, remotePort, localAddress, localPort } = transport;
  return {
    ...transport.owner.settings,
    remoteAddress,
    remotePort,
    localAddress,
    localPort,
    get tls() {
      return transport.tls;
    },
    ref: () => void socket.ref(),
    unref: () => void socket.unref(),
  };
}

import { once } from "node:events";
import { connect as connectTcp, isIP, type Socket } from "node:net";
import type { ConnectionOptions, TLSSocket } from "node:tls";
import { MartletError } from "../errors/martlet-error.js";
import { defaultLogger, type Logger } from "../logging/logger.js";
import { readOptions } from "../options/rules.js";
import { limitRules, type TransportSettings, timeoutRules } from "../transport/settings.js";
import { SocketTransport } from "../transport/socket-transport.js";
import { Timer } from "../transport/timer.js";
import type { Transport } from "../transport/transport.js";

/** Where and how to connect. */
export interface DialOptions {
  host?: string | undefined;
  port?: number | undefined;
  /** A Unix socket, in place of `host` and `port`. */
  path?: string | undefined;
  /** Node's TLS options; `{}` for the defaults. Cleartext without it. */
  tls?: ConnectionOptions | undefined;
  /** For connecting and the TLS handshake together. */
  timeoutMs: number;
  signal?: AbortSignal | undefined;
  logger?: Logger | undefined;
  /** Lets the process exit while the connection is being made, and while it is open. */
  unref?: boolean | undefined;
}

/** An outbound connection. Reading starts with `transport.handOver`. It has no idle timeout. */
export interface Dialed {
  readonly transport: Transport;
  readonly settings: TransportSettings;
  readonly alpn: string | undefined;
  /** For `ref` and `unref`. */
  readonly socket: Socket;
}

const timer = new Timer();
const limits = readOptions("limits", {}, limitRules);
const timeouts = readOptions("timeouts", { idleMs: 0 }, timeoutRules);
let openCount = 0;

/** Opens a connection. Rejects with the system's error, the signal's reason or `ERR_CONNECT_TIMEOUT`. */
export async function dial(options: DialOptions): Promise<Dialed> {
  const { host = "localhost", port = 0, path, tls, timeoutMs, signal, logger = defaultLogger } = options;
  const address = { ...(path === undefined ? { host, port } : { path }), allowHalfOpen: true };
  const connectTls = tls === undefined ? undefined : (await import("node:tls")).connect;
  signal?.throwIfAborted();
  // SNI carries names only (RFC 6066 §3).
  const socket =
    connectTls?.({ servername: isIP(host) ? undefined : host, ...tls, ...address }) ?? connectTcp(address);
  const message = `No connection to ${path ?? `${host}:${port}`} within ${timeoutMs} ms`;
  const timeout = setTimeout(
    () => socket.destroy(new MartletError("ERR_CONNECT_TIMEOUT", message)),
    timeoutMs,
  );
  if (options.unref) {
    socket.unref();
    timeout.unref();
  }
  try {
    await once(socket, tls === undefined ? "connect" : "secureConnect", { signal });
  } catch (error) {
    socket.destroy();
    throw signal?.aborted ? signal.reason : error;
  } finally {
    clearTimeout(timeout);
  }
  socket.setNoDelay(true);
  if (openCount++ === 0) timer.start();
  const settings = { limits, timeouts, timer, logger };
  const transport = new SocketTransport(socket, settings, {
    onHandOver() {},
    onClose() {
      if (--openCount === 0) timer.stop();
    },
  });
  return { transport, settings, alpn: (socket as TLSSocket).alpnProtocol || undefined, socket };
}

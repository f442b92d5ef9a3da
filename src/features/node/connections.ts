import type { ConnectionInfo, Server, ServerRequest } from "../../index.js";
import { cancelFlushOnExit, flushOnExit } from "./exit-flush.js";
import { type NodeServer, nodeError } from "./internals.js";
import { NodeSocket, reportClientError, sockets } from "./socket.js";

/** The open connections of a server, each with its socket, and the events about them. */
export class Connections {
  readonly #server: NodeServer;
  readonly #open = new Set<NodeSocket>();
  readonly #flushesOnExit: boolean;

  constructor(server: NodeServer, flushesOnExit: boolean) {
    this.#server = server;
    this.#flushesOnExit = flushesOnExit;
  }

  get size(): number {
    return this.#open.size;
  }

  follow(engine: Server): void {
    engine
      .on("connectionOpened", (connection) => this.#onOpened(connection))
      .on("connectionClosed", (connection, error) => this.#onClosed(connection, error))
      .on("protocolError", (error, connection) => this.#onProtocolError(error, connection));
  }

  /** Under `capacity.maxDelayMs`, a connection has a request before the program sees it, and is not idle then. */
  countUnanswered(engine: Server): void {
    const count = ({ connection }: ServerRequest, change: number): void => {
      const socket = sockets.get(connection);
      if (socket !== undefined) socket.unanswered += change;
    };
    engine.on("requestReceived", (req) => count(req, 1)).on("responseSent", (req) => count(req, -1));
  }

  /** As in Node, a socket that an upgrade has given to the program stays open. */
  closeAll(): void {
    for (const socket of this.#open) if (!socket.isTakenOver) socket.destroy();
  }

  closeIdle(): void {
    for (const socket of this.#open) {
      const { transport, user, _httpMessage: response } = socket;
      const isIdle = socket.isIdle || (user !== undefined && response?.finished && socket.waitingBytes === 0);
      if (!isIdle || transport?.reader.available !== 0) continue;
      if (transport.bufferedBytes > 0) transport.end();
      else socket.destroy();
    }
  }

  #onOpened(connection: ConnectionInfo): void {
    const server = this.#server;
    const socket = new NodeSocket(server, connection, connection.transport);
    if (this.#open.size >= (server.maxConnections ?? Infinity)) {
      const { localAddress, localPort, remoteAddress, remotePort, remoteFamily } = socket;
      socket.destroy();
      server.emit("drop", { localAddress, localPort, remoteAddress, remotePort, remoteFamily });
      return;
    }
    socket.isManaged = true;
    sockets.set(connection, socket);
    this.#open.add(socket);
    if (this.#flushesOnExit) flushOnExit(socket);
    if (server.timeout) socket.setTimeout(server.timeout);
    server.emit("connection", socket);
    if (socket.encrypted) server.emit("secureConnection", socket);
  }

  #onClosed(connection: ConnectionInfo, error: Error | undefined): void {
    const socket = sockets.get(connection);
    if (socket === undefined) return;
    this.#open.delete(socket);
    cancelFlushOnExit(socket);
    if (!socket.isTakenOver) socket.onClose(error !== undefined && "syscall" in error ? error : undefined);
  }

  /** The engine sends its own refusal afterwards, unless a listener has answered. */
  #onProtocolError(error: Error & { status?: number }, connection: ConnectionInfo): void {
    const socket = sockets.get(connection);
    if (socket === undefined) {
      this.#server.emit("tlsClientError", error, new NodeSocket(this.#server, connection, undefined));
      return;
    }
    if (connection.protocol !== "http1" || error.status === 417) return;
    const { bytesWritten } = socket;
    const failure = nodeError(
      codeOf(error),
      error.status === 408 ? "Request timeout" : `Parse Error: ${error.message}`,
      error,
    );
    reportClientError(socket, failure);
    if (socket.bytesWritten > bytesWritten || socket.writableEnded) socket.transport?.end();
    else socket.abandon(failure);
  }
}

/** The codes that `'clientError'` listeners commonly tell apart. */
function codeOf({ status, message }: Error & { status?: number }): string {
  if (status === 408) return "ERR_HTTP_REQUEST_TIMEOUT";
  if (status === 414 || status === 431) return "HPE_HEADER_OVERFLOW";
  return message.includes("connection ended") ? "HPE_INVALID_EOF_STATE" : "HPE_INVALID_REQUEST";
}

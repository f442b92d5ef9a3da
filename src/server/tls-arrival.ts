import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import { DataReader } from "../buffers/data-reader.js";
import { MartletError, toError } from "../errors/martlet-error.js";
import { firstBytesGraceMs } from "../spi/grace.js";
import type { TlsInfo } from "../transport/connection-info.js";
import type { Endpoints } from "../transport/endpoints.js";
import { SocketTransport } from "../transport/socket-transport.js";
import type { Timeout } from "../transport/timer.js";
import type { HandshakeObserver, TlsTerminator } from "../transport/tls/terminator.js";
import { Connection, nextConnectionId } from "./connection.js";
import type { ConnectionHost, Member } from "./connection-host.js";
import { readProxyHeader } from "./proxy-header.js";

/** A socket of a TLS listener, from its accept to the end of the handshake. One timeout covers all of that. */
export class TlsArrival implements Member, HandshakeObserver {
  readonly #host: ConnectionHost;
  readonly #socket: Socket;
  readonly #terminator: TlsTerminator;
  readonly #timeout: Timeout;
  /** For reports, and asked now, because a socket that has failed no longer knows. */
  readonly #ends: Endpoints;
  #proxied: Endpoints | undefined;
  #isLastCall = false;

  constructor(host: ConnectionHost, socket: Socket, terminator: TlsTerminator) {
    const { remoteAddress, remotePort, localAddress, localPort } = socket;
    this.#host = host;
    this.#socket = socket;
    this.#terminator = terminator;
    this.#ends = { remoteAddress, remotePort, localAddress, localPort };
    this.#timeout = host.timer.timeout(() => this.#expire());
    this.#timeout.start(host.timeouts.headMs);
    // A close follows every error.
    socket.on("error", ignore).on("close", this.#leave);
    host.add(this);
  }

  /** Reads a PROXY header, and then starts the handshake. */
  startBehindProxy(): void {
    const socket = this.#socket;
    const reader = new DataReader();
    const onEnd = (): void => void socket.destroy();
    const onReadable = (): void => {
      try {
        for (let chunk = socket.read(); chunk !== null; chunk = socket.read()) reader.append(chunk);
        const header = readProxyHeader(reader);
        if (header === undefined) return;
        this.#proxied = header.endpoints;
        socket.off("readable", onReadable).off("end", onEnd);
        // TLS takes what waits in the socket's buffer before it reads on.
        if (reader.available > 0) socket.unshift(reader.readBytes(reader.available));
        this.start();
      } catch (error) {
        this.onFailure(toError(error));
      }
    };
    socket.on("readable", onReadable).on("end", onEnd);
  }

  start(): void {
    this.#terminator.secure(this.#socket, this);
  }

  onSecure(socket: TLSSocket, tls: TlsInfo): void {
    const connection = new Connection(this.#host, SocketTransport, socket, tls);
    this.#socket.off("close", this.#leave);
    this.#leave();
    connection.open(this.#proxied);
  }

  onFailure(error: Error): void {
    const host = this.#host;
    const ends = this.#proxied ?? this.#ends;
    const info = {
      id: nextConnectionId(),
      listener: host.name,
      protocol: "unknown",
      ...ends,
      tls: undefined,
      logger: host.logger,
      drainSignal: host.draining.signal,
    };
    host.reportProtocolError(error, info, host.counters.arriving);
    this.destroy();
  }

  /** A handshake under way may finish, since a request follows it. */
  shutdown(): void {
    if (this.#socket.bytesRead > 0) return;
    this.#isLastCall = true;
    this.#timeout.start(firstBytesGraceMs(this.#host));
  }

  destroy(): void {
    this.#socket.destroy();
  }

  #expire(): void {
    const { headMs } = this.#host.timeouts;
    if (this.#socket.bytesRead === 0) {
      this.destroy();
    } else if (this.#isLastCall) {
      this.#isLastCall = false;
      this.#timeout.start(headMs);
    } else {
      const message = `The TLS handshake did not finish within ${headMs} ms (timeouts.headMs)`;
      this.onFailure(new MartletError("ERR_TIMEOUT", message));
    }
  }

  readonly #leave = (): void => {
    this.#timeout.stop();
    this.#host.remove(this);
  };
}

function ignore(): void {}

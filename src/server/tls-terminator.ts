import type { X509Certificate } from "node:crypto";
import type { Socket } from "node:net";
import { createSecureContext, createServer, type SecureContext, type Server, type TLSSocket } from "node:tls";
import { MartletError, toError } from "../buffers/martlet-error.js";
import type { TlsInfo } from "../http/connection-info.js";
import type { TlsOptions } from "./tls-options.js";

/** Node's own handshake timeout cannot be turned off, only put out of reach. */
const NEVER_MS = 2 ** 31 - 1;

/** Who waits for a handshake. */
export interface HandshakeObserver {
  onSecure(socket: TLSSocket, info: TlsInfo): void;
  onFailure(error: Error): void;
}

type ObservedServer = Server & { observer: HandshakeObserver };

/** Runs TLS handshakes with one set of certificates, on sockets that a listener has accepted. */
export class TlsTerminator {
  readonly #server: Server;

  /** Throws `ERR_INVALID_CERTIFICATE` if Node cannot use the options. `name` is theirs in that message. */
  constructor({ serverNames, ...options }: TlsOptions, alpn: readonly string[], name: string) {
    const contexts = new Map<string, SecureContext>();
    for (const [host, own] of Object.entries(serverNames ?? {})) {
      const { key: _key, cert: _cert, pfx: _pfx, ...shared } = options;
      contexts.set(
        host,
        explained(`${name}.serverNames.${host}`, () => createSecureContext({ ...shared, ...own })),
      );
    }
    this.#server = explained(name, () =>
      createServer({
        ALPNProtocols: alpn.length > 0 ? [...alpn] : undefined,
        SNICallback:
          serverNames &&
          ((host: string, done: (error: null, context?: SecureContext) => void) =>
            done(null, contextFor(host, contexts))),
        ...options,
        handshakeTimeout: NEVER_MS,
      }),
    );
    this.#server.on("secureConnection", function (this: ObservedServer, socket) {
      socket.disableRenegotiation();
      this.observer.onSecure(socket, new Handshake(socket));
    });
    this.#server.on("tlsClientError", function (this: ObservedServer, error, socket) {
      socket.destroy();
      this.observer.onFailure(error);
    });
  }

  /** Starts the handshake. Destroying `socket` breaks it off. */
  secure(socket: Socket, observer: HandshakeObserver): void {
    // Node's events do not say which socket a handshake began on, but they come with the receiver that
    // it was given to. So each socket is given to a view of the server of its own.
    const view: ObservedServer = Object.create(this.#server);
    view.observer = observer;
    view.emit("connection", socket);
  }
}

/** A wildcard stands for one whole label, the first (RFC 9525 §6.3). */
function contextFor(host: string, contexts: ReadonlyMap<string, SecureContext>): SecureContext | undefined {
  const name = host.toLowerCase();
  return contexts.get(name) ?? contexts.get(name.replace(/^[^.]+/, "*"));
}

function explained<T>(name: string, make: () => T): T {
  try {
    return make();
  } catch (cause) {
    const message = `Option "${name}" cannot be used: ${toError(cause).message}`;
    throw new MartletError("ERR_INVALID_CERTIFICATE", message, { cause });
  }
}

/** Read at once, since a closed socket has forgotten all of it. */
class Handshake implements TlsInfo {
  readonly alpn: string | undefined;
  readonly serverName: string | undefined;
  readonly version: string;
  readonly peerCertificate: X509Certificate | undefined;
  readonly authorized: boolean;

  constructor(socket: TLSSocket & { servername?: string | false | null }) {
    this.alpn = socket.alpnProtocol || undefined;
    this.serverName = socket.servername || undefined;
    this.version = socket.getProtocol() ?? "unknown";
    this.peerCertificate = socket.getPeerX509Certificate();
    this.authorized = socket.authorized && this.peerCertificate !== undefined;
  }
}

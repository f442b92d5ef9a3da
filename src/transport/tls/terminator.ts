// Loaded by the first listener with TLS, so that a cleartext server never pays for `node:tls`.

import type { X509Certificate } from "node:crypto";
import type { Socket } from "node:net";
import {
  createSecureContext,
  createServer,
  type SecureContext,
  type SecureContextOptions,
  type Server,
  type TLSSocket,
} from "node:tls";
import { isDeepStrictEqual } from "node:util";
import { MartletError, toError } from "../../errors/martlet-error.js";
import { MAX_TIMER_MS } from "../../options/rules.js";
import type { TlsInfo } from "../connection-info.js";
import { checkCertificate, checkExpiry, withPlainPem } from "./certificates.js";
import type { TlsOptions } from "./options.js";

/** Who waits for a handshake. It hears nothing if the peer merely goes away. */
export interface HandshakeObserver {
  onSecure(socket: TLSSocket, info: TlsInfo): void;
  onFailure(error: Error): void;
}

/** What a terminator is made for. */
export interface TerminatorSettings {
  /** The name of the option, for errors. */
  readonly name: string;
  readonly alpn: readonly string[];
  /** At a reload, the options in use. An expired certificate is no reason not to start, but none may join. */
  readonly previous: TlsOptions | undefined;
}

type ObservedServer = Server & { observer: HandshakeObserver | undefined };

/** Runs TLS handshakes with one set of certificates, on sockets that a listener has accepted. */
export class TlsTerminator {
  readonly #server: Server;
  readonly #contexts = new Map<string, SecureContext>();

  /** Throws `ERR_INVALID_CERTIFICATE`, with the reason, if the options cannot be used. */
  constructor({ serverNames, ...options }: TlsOptions, settings: TerminatorSettings) {
    const { key: _key, cert: _cert, pfx: _pfx, ...shared } = options;
    for (const [host, own] of Object.entries(serverNames ?? {})) {
      const name = `${settings.name}.serverNames.${host}`;
      const previous = settings.previous && (settings.previous.serverNames?.[host] ?? {});
      const context = load({ ...shared, ...own }, { ...settings, name, previous }, createSecureContext);
      this.#contexts.set(host, context);
    }
    const defaults = {
      ALPNProtocols: settings.alpn.length > 0 ? [...settings.alpn] : undefined,
      SNICallback: serverNames === undefined ? undefined : this.#chooseContext,
      // Node's own timeout cannot be turned off, only put out of reach.
      handshakeTimeout: MAX_TIMER_MS,
    };
    this.#server = load({ ...defaults, ...options }, settings, (checked) => createServer(checked));
    this.#server.on("secureConnection", onSecureConnection).on("tlsClientError", onClientError);
  }

  /** Starts the handshake. Destroying `socket` breaks it off. */
  secure(socket: Socket, observer: HandshakeObserver): void {
    // Node's events do not say which socket a handshake began on, but they come with the receiver that
    // it was given to. So each socket is given to a view of the server of its own.
    const view: ObservedServer = Object.create(this.#server);
    view.observer = observer;
    view.emit("connection", socket);
  }

  /** A wildcard stands for one whole label, the first (RFC 9525 §6.3). */
  readonly #chooseContext = (host: string, done: (error: null, context?: SecureContext) => void): void => {
    const name = host.toLowerCase();
    done(null, this.#contexts.get(name) ?? this.#contexts.get(name.replace(/^[^.]+/, "*")));
  };
}

function load<Options extends SecureContextOptions, T>(
  given: Options,
  { name, previous }: TerminatorSettings,
  make: (options: Options) => T,
): T {
  try {
    const options = withPlainPem(given);
    checkCertificate(options);
    const isNew = previous && !isDeepStrictEqual([given.cert, given.pfx], [previous.cert, previous.pfx]);
    if (isNew) checkExpiry(options);
    return make(options);
  } catch (cause) {
    const message = `Option "${name}" cannot be used: ${toError(cause).message}`;
    throw new MartletError("ERR_INVALID_CERTIFICATE", message, { cause });
  }
}

function onSecureConnection(this: ObservedServer, socket: TLSSocket): void {
  const { observer } = this;
  // The socket holds on to this view for life.
  this.observer = undefined;
  socket.disableRenegotiation();
  observer?.onSecure(socket, new Handshake(socket));
}

function onClientError(this: ObservedServer, error: NodeJS.ErrnoException, socket: TLSSocket): void {
  const { authorizationError } = socket;
  if (authorizationError) {
    const message = `The client's certificate was refused: ${authorizationError}`;
    this.observer?.onFailure(new MartletError("ERR_CLIENT_CERTIFICATE", message));
  } else if (error.code !== "ECONNRESET") {
    this.observer?.onFailure(error);
  }
  socket.destroy();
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

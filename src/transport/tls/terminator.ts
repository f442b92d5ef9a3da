// Loaded by the first listener with TLS, so that a cleartext server never pays for `node:tls`.

import { Buffer } from "node:buffer";
import { createHash, hkdfSync } from "node:crypto";
import type { Duplex } from "node:stream";
import { createServer, type Server, type TLSSocket } from "node:tls";
import { isDeepStrictEqual } from "node:util";
import { MartletError, toError } from "../../errors/martlet-error.js";
import { MAX_TIMER_MS } from "../../options/rules.js";
import { checkCertificate, checkExpiry, explainFailure, withPlainPem } from "./certificates.js";
import type { ClientHello } from "./client-hello.js";
import type { TlsOptions } from "./options.js";
import type { HandshakeObserver, TlsRole } from "./role.js";
import { ticketSecret } from "./ticket-keys.js";

const TICKET_KEYS_BYTES = 48;

/** What a terminator is made for. */
export interface TerminatorSettings {
  /** The name of the option, for errors. */
  readonly name: string;
  readonly alpn: readonly string[];
  /** At a reload, the options in use. An expired certificate is no reason not to start, but none may join. */
  readonly previous?: TlsOptions | undefined;
  /** How often the options have been reloaded. */
  readonly reloads?: number;
}

type ObservedServer = Server & { observer: HandshakeObserver | undefined };

/**
 * The server's side of handshakes. Each name has a `tls.Server` of its own: Node's `SNICallback` would add the
 * named certificate to the default one, and let OpenSSL choose if their keys are of different types.
 */
export class TlsTerminator implements TlsRole {
  readonly #default: Identity;
  readonly #named = new Map<string, Identity>();

  /** Throws `ERR_INVALID_CERTIFICATE`, with the reason, if the options cannot be used. */
  constructor({ serverNames, mode: _mode, ...options }: TlsOptions, settings: TerminatorSettings) {
    if ("bun" in process.versions) {
      const reason = "Bun's node:tls does not tell which connection a handshake belongs to";
      throw new MartletError(
        "ERR_UNSUPPORTED",
        `Option "${settings.name}" cannot be used: ${reason}. Run on Node or Deno, or end TLS in a proxy`,
      );
    }
    const { key: _key, cert: _cert, pfx: _pfx, ...shared } = options;
    for (const [host, own] of Object.entries(serverNames ?? {})) {
      const name = `${settings.name}.serverNames.${host}`;
      const previous = settings.previous && (settings.previous.serverNames?.[host] ?? {});
      this.#named.set(host, new Identity({ ...shared, ...own }, { ...settings, name, previous }));
    }
    this.#default = new Identity(options, settings);
  }

  get needsHello(): boolean {
    return this.#named.size > 0;
  }

  secure(stream: Duplex, observer: HandshakeObserver, hello: ClientHello | undefined): void {
    const name = hello?.serverName;
    // A wildcard stands for one whole label, the first (RFC 9525 §6.3).
    const named = name && (this.#named.get(name) ?? this.#named.get(name.replace(/^[^.]+/, "*")));
    (named || this.#default).secure(stream, observer);
  }
}

/** One certificate, with the options that go with it. */
class Identity {
  readonly #server: Server;
  /**
   * Resuming skips the check of a client's certificate, so a ticket must fit only the options that it was
   * issued under. `undefined` if the user manages the keys.
   */
  readonly #ticketScope: Buffer | undefined;
  #ticketSecret: Uint8Array | undefined;

  constructor(given: TlsOptions, { name, alpn, previous, reloads = 0 }: TerminatorSettings) {
    const options = withPlainPem(given);
    try {
      checkCertificate(options);
      const isNew = previous && !isDeepStrictEqual([given.cert, given.pfx], [previous.cert, previous.pfx]);
      if (isNew) checkExpiry(options);
      // Node's own timeout cannot be turned off, only put out of reach.
      const defaults = {
        ALPNProtocols: alpn.length > 0 ? [...alpn] : undefined,
        handshakeTimeout: MAX_TIMER_MS,
      };
      this.#server = createServer({ ...defaults, ...options });
    } catch (cause) {
      const message = `Option "${name}" cannot be used: ${explainFailure(options) ?? toError(cause).message}`;
      throw new MartletError("ERR_INVALID_CERTIFICATE", message, { cause });
    }
    this.#server.on("secureConnection", onSecureConnection).on("tlsClientError", onClientError);
    if (options.ticketKeys !== undefined) return;
    this.#ticketScope = createHash("sha256")
      .update(JSON.stringify([name, reloads, options]))
      .digest();
  }

  secure(stream: Duplex, observer: HandshakeObserver): void {
    if (this.#ticketScope !== undefined) this.#refreshTicketKeys(this.#ticketScope);
    // Each stream gets its own view of the server, because Node's events don't name the stream.
    const view: ObservedServer = Object.create(this.#server);
    view.observer = observer;
    view.emit("connection", stream);
  }

  #refreshTicketKeys(scope: Buffer): void {
    const secret = ticketSecret();
    if (secret === this.#ticketSecret) return;
    this.#ticketSecret = secret;
    this.#server.setTicketKeys(Buffer.from(hkdfSync("sha256", secret, "", scope, TICKET_KEYS_BYTES)));
  }
}

function onSecureConnection(this: ObservedServer, socket: TLSSocket): void {
  const { observer } = this;
  // The socket holds on to this view for life.
  this.observer = undefined;
  socket.disableRenegotiation();
  observer?.onSecure(socket);
}

function onClientError(this: ObservedServer, error: Error, socket: TLSSocket): void {
  const { authorizationError } = socket;
  const message = `The client's certificate was refused: ${authorizationError}`;
  this.observer?.onFailure(authorizationError ? new MartletError("ERR_CLIENT_CERTIFICATE", message) : error);
  socket.destroy();
}

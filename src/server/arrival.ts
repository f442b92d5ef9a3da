// A connection's way from its accept to its protocol: a PROXY header, then TLS, then selection.

import { MartletError } from "../errors/martlet-error.js";
import type { ConnectionSelector } from "../spi/protocol.js";
import { SAME_PROTOCOL } from "../transport/base-transport.js";
import { readClientHello, startsLikeTls } from "../transport/tls/client-hello.js";
import { secure } from "../transport/tls/handshake.js";
import type { TlsRole } from "../transport/tls/role.js";
import type { ServerConnection } from "../transport/transport.js";
import type { Connection } from "./connection.js";
import { ProxyPreamble } from "./proxy-preamble.js";
import { silenceClaimantOf } from "./selection.js";

/** How the connections of a listener begin. */
export interface ArrivalSettings {
  /** `"never"` if only a protocol starts TLS, or nothing does. */
  readonly startsTls: "always" | "detect" | "never";
  readonly selectors: readonly ConnectionSelector[];
}

/** Takes a new connection through the steps that its listener has. */
export function arrive(connection: Connection, settings: ArrivalSettings, isProxied: boolean): void {
  const { transport } = connection;
  if (isProxied) {
    transport.handOver(
      SAME_PROTOCOL,
      () => new ProxyPreamble(connection, () => arrive(connection, settings, false)),
    );
  } else if (
    transport.tls === undefined &&
    (settings.startsTls !== "never" || settings.selectors.some(passesThrough))
  ) {
    transport.handOver(SAME_PROTOCOL, () => new TlsDetection(connection, settings));
  } else {
    connection.open();
  }
}

function passesThrough(selector: ConnectionSelector): boolean {
  return selector.passThrough !== undefined;
}

/**
 * Decides by the first bytes whether a connection is cleartext, is passed through, or has its TLS ended here.
 * Waiting for them also means that a client which only connects, as a health check does, costs no TLS state.
 */
class TlsDetection implements ServerConnection {
  readonly #connection: Connection;
  readonly #settings: ArrivalSettings;
  /** The selector that gets the connection if the running timeout expires. */
  #silenceClaimant: ConnectionSelector | undefined;
  #phase: "silent" | "reading" | "handshake" = "silent";

  constructor(connection: Connection, settings: ArrivalSettings) {
    this.#connection = connection;
    this.#settings = settings;
    if (settings.startsTls !== "always") this.#silenceClaimant = silenceClaimantOf(settings.selectors);
    connection.transport.setTimeout(this.#silenceClaimant?.silenceMs ?? connection.timeouts.headMs);
  }

  onData(): void {
    const connection = this.#connection;
    const { transport } = connection;
    const { startsTls, selectors } = this.#settings;
    if (this.#phase === "silent") transport.setTimeout(connection.timeouts.headMs);
    this.#phase = "reading";
    const hello = selectors.some(passesThrough) ? readClientHello(transport.reader) : "no";
    const isTls = startsTls === "always" ? "yes" : startsLikeTls(transport.reader);
    if (hello === "more" || isTls === "more") return;
    const claimant =
      hello === "no" ? undefined : selectors.find((selector) => selector.passThrough?.(hello) === true);
    if (claimant === undefined && isTls === "yes" && startsTls !== "never") this.#terminate();
    else connection.open(claimant);
  }

  onEnd(): void {
    if (this.#phase === "reading" && this.#settings.startsTls !== "always") this.#connection.open();
    else this.#connection.transport.destroy();
  }

  /** A handshake under way may finish, since a request follows it. */
  onShutdown(): void {
    if (this.#phase !== "silent") return;
    this.#silenceClaimant = undefined;
    this.#connection.transport.setTimeout(this.#connection.firstBytesGraceMs);
  }

  onTimeout(): void {
    const connection = this.#connection;
    if (this.#phase === "reading") {
      const message = `The TLS handshake did not finish within ${connection.timeouts.headMs} ms (timeouts.headMs)`;
      connection.reportProtocolError(new MartletError("ERR_TIMEOUT", message));
    }
    if (this.#phase === "silent" && this.#silenceClaimant !== undefined)
      connection.open(this.#silenceClaimant);
    else connection.transport.destroy();
  }

  #terminate(): void {
    const connection = this.#connection;
    this.#phase = "handshake";
    // The handshake has its own.
    connection.transport.setTimeout(0);
    secure(connection.transport, connection.tlsRole as TlsRole, (error?: NodeJS.ErrnoException) => {
      if (error === undefined) connection.open();
      else if (!NOT_THE_PEERS_FAULT.has(error.code)) connection.reportProtocolError(error);
    });
  }
}

const NOT_THE_PEERS_FAULT = new Set<string | undefined>(["ECONNRESET", "EPIPE", "ERR_SERVER_STOPPED"]);

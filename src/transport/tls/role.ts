import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";
import type { ClientHello } from "./client-hello.js";

/** Who waits for a handshake. If the peer merely goes away, it may hear only of the stream's close. */
export interface HandshakeObserver {
  onSecure(socket: TLSSocket): void;
  onFailure(error: Error): void;
}

/** One side of TLS handshakes: a server with its certificates, or a client with its checks. */
export interface TlsRole {
  /** Whether `secure` depends on what the client's first message says. */
  readonly needsHello: boolean;
  /** Starts a handshake. Destroying `stream` breaks it off. */
  secure(stream: Duplex, observer: HandshakeObserver, hello: ClientHello | undefined): void;
}

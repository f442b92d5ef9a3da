import type { X509Certificate } from "node:crypto";
import type { Logger } from "../logging/logger.js";
import type { Ledger } from "./ledger/ledger.js";
import type { Transport } from "./transport.js";

/** What the TLS handshake settled. */
export interface TlsInfo {
  /** The protocol chosen by ALPN, if any. */
  readonly alpn: string | undefined;
  /** The name that the client asked for by SNI, if any. */
  readonly serverName: string | undefined;
  /** Such as `"TLSv1.3"`. */
  readonly version: string;
  /** The client's certificate, if it sent one. Trust it only if `authorized` is true. */
  readonly peerCertificate: X509Certificate | undefined;
  /** Whether the client's certificate was verified against the listener's `ca`. */
  readonly authorized: boolean;
}

/** Facts about a connection. Addresses are `undefined` on a Unix socket. */
export interface ConnectionInfo {
  /** Unique within the process. */
  readonly id: number;
  /** The name of the listener that accepted it; `"default"` for the server's own. */
  readonly listener: string;
  /** The name of the protocol that runs on it now. */
  readonly protocol: string;
  /** The peer's IP address, or the client's if a trusted PROXY header names one. */
  readonly remoteAddress: string | undefined;
  /** The port that goes with `remoteAddress`. */
  readonly remotePort: number | undefined;
  /** The IP address that the client connected to. */
  readonly localAddress: string | undefined;
  /** The port that the client connected to. */
  readonly localPort: number | undefined;
  /** `undefined` in cleartext. */
  readonly tls: TlsInfo | undefined;
  /** Its byte stream, for code that must close it or write past its protocol. A request in a test has none. */
  readonly transport?: Transport | undefined;
  /** The server's budget for buffers. A request in a test has none. */
  readonly ledger?: Ledger | undefined;
  /** The server's logger. */
  readonly logger: Logger;
  /** Aborts as soon as the server is told to stop: the moment to end a response that would go on for ever. */
  readonly drainSignal: AbortSignal;
}

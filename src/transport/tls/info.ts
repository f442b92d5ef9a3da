import type { TLSSocket } from "node:tls";
import type { TlsInfo } from "../connection-info.js";

/** What a handshake settled. Read at once, since a closed socket has forgotten all of it. */
export function tlsInfoOf(socket: TLSSocket & { servername?: string | false | null }): TlsInfo {
  const peerCertificate = socket.getPeerX509Certificate();
  return {
    alpn: socket.alpnProtocol || undefined,
    serverName: socket.servername || undefined,
    version: socket.getProtocol() ?? "unknown",
    peerCertificate,
    authorized: socket.authorized && peerCertificate !== undefined,
  };
}

// Loaded by the first connection that starts TLS as a client.

import { isIP } from "node:net";
import type { Duplex } from "node:stream";
import { checkServerIdentity, connect, type PeerCertificate } from "node:tls";
import { MartletError } from "../../errors/martlet-error.js";
import { withPlainPem } from "./certificates.js";
import type { ClientTlsOptions } from "./options.js";
import type { HandshakeObserver, TlsRole } from "./role.js";

/** The client's side of handshakes with `host`, which the server's certificate must name. */
export class TlsClient implements TlsRole {
  readonly needsHello = false;
  readonly #options: ClientTlsOptions;

  constructor(host: string, { allowCommonName, ...options }: ClientTlsOptions) {
    const given = Object.entries(withPlainPem(options)).filter(([, value]) => value !== undefined);
    this.#options = {
      // SNI carries names only (RFC 6066 §3).
      ...(isIP(host) ? {} : { servername: host }),
      checkServerIdentity: allowCommonName === true ? checkServerIdentity : checkAlternativeNames,
      host,
      ...Object.fromEntries(given),
    };
  }

  secure(stream: Duplex, observer: HandshakeObserver): void {
    const socket = connect({ ...this.#options, socket: stream });
    const onError = (error: Error): void => observer.onFailure(error);
    socket.on("error", onError).once("secureConnect", () => {
      observer.onSecure(socket);
      socket.off("error", onError);
    });
  }
}

/** Node accepts the subject's common name if a certificate has no DNS name. RFC 9110 §4.3.4 forbids that. */
function checkAlternativeNames(host: string, certificate: PeerCertificate): Error | undefined {
  const error = checkServerIdentity(host, certificate);
  if (error !== undefined) return error;
  const withoutSubject = { ...certificate, subject: {} } as PeerCertificate;
  if (checkServerIdentity(host, withoutSubject) === undefined) return undefined;
  return new MartletError(
    "ERR_TLS_CERT_ALTNAME_INVALID",
    `The certificate has ${host} only as its common name. Reissue it with a subject alternative name, or set the TLS option allowCommonName: true`,
  );
}

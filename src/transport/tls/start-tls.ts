import { isDeepStrictEqual } from "node:util";
import { invalidArgument } from "../../errors/martlet-error.js";
import { invalidOption } from "../../options/rules.js";
import type { TlsInfo } from "../connection-info.js";
import { type LinkOwner, LinkTransport } from "../link-transport.js";
import type { Transport } from "../transport.js";
import { secure } from "./handshake.js";
import { type ClientTlsOptions, readTlsOptions, type TlsOptions } from "./options.js";
import type { TlsRole } from "./role.js";

/** What `startTls` takes: a server's options, as a listener's `tls` has them, or a client's. */
export type StartTlsOptions = (Omit<TlsOptions, "mode"> | ClientTlsOptions) & {
  /** Default: false on a connection that `dial` made, else true. */
  isServer?: boolean;
};

/** Setting certificates up takes longer than a handshake, and a protocol passes the same ones each time. */
const recentServers: { readonly options: TlsOptions; readonly role: Promise<TlsRole> }[] = [];
const MAX_RECENT_SERVERS = 8;

/**
 * Goes on under TLS, with the same transport and reader, and fills in `context.tls`. Call it as soon as the
 * last cleartext has been read and written: unread bytes count as the start of the handshake and never as data,
 * and later writes wait for it. Without options, a server uses the certificates of its listener.
 * If the handshake fails or outlasts `timeouts.headMs`, it closes the connection and rejects with the reason.
 */
export function startTls(transport: Transport, options?: StartTlsOptions): Promise<TlsInfo> {
  const secured = new Promise<TlsInfo>((resolve, reject) => {
    try {
      if (!(transport instanceof LinkTransport)) {
        throw invalidArgument(
          "startTls() needs a socket's transport; wrap any other as fromDuplex(toDuplex(transport))",
        );
      }
      secure(transport, roleOf(transport.owner, options), (error) =>
        error === undefined ? resolve(transport.tls as TlsInfo) : reject(error),
      );
    } catch (error) {
      // The peer has been promised TLS, so nothing may go on in cleartext.
      transport.destroy(error as Error);
      throw error;
    }
  });
  // Any peer can fail a handshake, which must not end a process whose protocol leaves that to `onClose`.
  secured.catch(() => {});
  return secured;
}

function roleOf(
  { dialledHost, tlsRole }: LinkOwner,
  given: StartTlsOptions = {},
): TlsRole | Promise<TlsRole> {
  const { isServer = dialledHost === undefined, ...options } = given;
  if (!isServer) {
    return import("./client.js").then(
      ({ TlsClient }) => new TlsClient(dialledHost ?? "localhost", options as ClientTlsOptions),
    );
  }
  if (Object.keys(options).length > 0) return serverOf(readTlsOptions(options, "startTls"));
  if (tlsRole !== undefined) return tlsRole;
  throw invalidOption(
    "startTls",
    'needs key and cert, or a listener with tls: { mode: "startTls", key, cert }',
  );
}

function serverOf(options: TlsOptions): Promise<TlsRole> {
  const known = recentServers.find((server) => isDeepStrictEqual(server.options, options));
  if (known !== undefined) return known.role;
  const role = import("./terminator.js").then(
    ({ TlsTerminator }) => new TlsTerminator(options, { name: "startTls", alpn: [] }),
  );
  if (recentServers.unshift({ options, role }) > MAX_RECENT_SERVERS) recentServers.pop();
  return role;
}

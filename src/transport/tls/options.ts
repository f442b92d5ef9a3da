import type { ConnectionOptions, TlsOptions as NodeTlsOptions, SecureContextOptions } from "node:tls";
import { invalidOption, type OptionRule, option, readOptions } from "../../options/rules.js";

const IDENTITY_OPTIONS = ["key", "cert", "pfx", "passphrase"] as const;
const CONTEXT_OPTIONS = [
  ...IDENTITY_OPTIONS,
  "ca",
  "ciphers",
  "crl",
  "dhparam",
  "ecdhCurve",
  "honorCipherOrder",
  "maxVersion",
  "minVersion",
  "secureOptions",
  "secureProtocol",
  "sessionIdContext",
  "sessionTimeout",
  "sigalgs",
  "ticketKeys",
] as const;
const HANDSHAKE_OPTIONS = [
  "ALPNProtocols",
  "SNICallback",
  "enableTrace",
  "pskCallback",
  "pskIdentityHint",
] as const;

/**
 * Node's options for a TLS server. The handshake's timeout is `timeouts.headMs`.
 *
 * PEM files may have a byte-order mark or CRLF, or be UTF-16. Renegotiation is refused.
 */
export interface TlsOptions
  extends Pick<NodeTlsOptions, (typeof CONTEXT_OPTIONS | typeof HANDSHAKE_OPTIONS)[number]> {
  /**
   * When a listener's connections begin TLS. `"always"`: at once. `"detect"`: if their first bytes are a
   * handshake, so that one port serves cleartext too. `"startTls"`: when their protocol calls `startTls`.
   * Default: `"always"`.
   */
  mode?: "always" | "detect" | "startTls";
  /** Asks the client for a certificate: mutual TLS. Default: false. */
  requestCert?: boolean;
  /** With `requestCert`, refuses a client whose certificate `ca` has not signed. Default: true. */
  rejectUnauthorized?: boolean;
  /**
   * Certificates by the name that the client asks for (SNI), such as `"example.com"` or `"*.example.com"`.
   * Each takes the other options from here. Any other name gets the `key` and `cert` given here.
   */
  serverNames?: Readonly<Record<string, Pick<SecureContextOptions, (typeof IDENTITY_OPTIONS)[number]>>>;
}

/** Node's options for a TLS client. */
export interface ClientTlsOptions extends ConnectionOptions {
  /** Accepts a certificate that names the host only in its common name, as Node does. Default: false. */
  allowCommonName?: boolean;
}

/** Node checks these values, when the listener starts. */
function passedOn(names: readonly string[]): Record<string, OptionRule<unknown>> {
  return Object.fromEntries(names.map((name) => [name, (value: unknown) => value]));
}

function read(name: string, value: unknown, rules: Record<string, OptionRule<unknown>>): TlsOptions {
  const entries = Object.entries(readOptions(name, value, rules));
  const options: TlsOptions = Object.fromEntries(entries.filter(([, given]) => given !== undefined));
  const { key, cert, pfx, serverNames, SNICallback, pskCallback } = options;
  const hasOtherIdentity = (pfx ?? serverNames ?? SNICallback ?? pskCallback) !== undefined;
  if (!key !== !cert || !(key || hasOtherIdentity))
    throw invalidOption(name, "needs both key and cert, or pfx");
  if (serverNames && SNICallback) throw invalidOption(name, "takes serverNames or SNICallback, not both");
  return options;
}

const serverNamesRule: OptionRule<unknown> = (value, name) => {
  const given = option.custom<object, undefined>(
    undefined,
    "an object of certificates by host name",
    (names) => typeof names === "object" && !Array.isArray(names),
  )(value, name);
  if (given === undefined) return undefined;
  return Object.fromEntries(
    Object.entries(given).map(([host, options]) => [
      host.toLowerCase(),
      read(`${name}.${host}`, options, passedOn(IDENTITY_OPTIONS)),
    ]),
  );
};

/** Reads the option `tls`. */
export function readTlsOptions(value: unknown, name: string): TlsOptions {
  return read(name, value, {
    ...passedOn([...CONTEXT_OPTIONS, ...HANDSHAKE_OPTIONS]),
    mode: option.oneOf("always", "detect", "startTls"),
    requestCert: option.boolean(false),
    rejectUnauthorized: option.boolean(true),
    serverNames: serverNamesRule,
  });
}

/** `current` with `changes` laid over it. A new certificate replaces the old, whichever form each has. */
export function mergeTlsOptions(current: TlsOptions, changes: TlsOptions, name: string): TlsOptions {
  const { key, cert, pfx, ...others } = current;
  const given = Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined));
  const kept = "pfx" in given ? {} : "key" in given || "cert" in given ? { key, cert } : { key, cert, pfx };
  return readTlsOptions({ ...others, ...kept, ...given }, name);
}

import { Buffer } from "node:buffer";
import { createPrivateKey, X509Certificate } from "node:crypto";
import { Socket } from "node:net";
import { createSecureContext, type SecureContextOptions, TLSSocket } from "node:tls";

const PEM_OPTIONS = ["key", "cert", "ca", "crl"] as const;

/** The options with their PEM files as OpenSSL reads them, also those saved as UTF-16, with a BOM or with lone CRs. */
export function withPlainPem<Options extends SecureContextOptions>(options: Options): Options {
  const given = PEM_OPTIONS.filter((name) => options[name] !== undefined);
  return { ...options, ...Object.fromEntries(given.map((name) => [name, plainPem(options[name])])) };
}

function plainPem(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(plainPem);
  if (typeof value !== "string" && !(value instanceof Uint8Array)) return value;
  // PEM is ASCII, so UTF-16 in either byte order differs from it only in its zero bytes and its mark.
  const text = typeof value === "string" ? value : Buffer.from(value).toString("latin1");
  return text.replace(/[^\t\n\r -~]/g, "").replace(/\r\n?/g, "\n");
}

/** Throws for mistakes that OpenSSL lets pass, and that would fail every handshake or every client's check. */
export function checkCertificate({ key, cert, ca, passphrase }: SecureContextOptions): void {
  for (const authority of [ca ?? []].flat()) checkAuthority(String(authority));
  if (typeof key !== "string" || typeof cert !== "string") return;
  if (!key.includes("-----BEGIN") || !cert.includes("-----BEGIN")) {
    throw new Error("key and cert must be PEM; pass the contents of the files, not their paths");
  }
  // OpenSSL compares the two only if they are of the same type.
  if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey({ key, passphrase }))) {
    throw new Error("the key does not belong to the certificate");
  }
}

function checkAuthority(pem: string): void {
  if (!pem.includes("CERTIFICATE-----")) {
    throw new Error("ca holds no PEM certificate; pass the contents of the file, not its path");
  }
  try {
    new X509Certificate(pem);
  } catch (cause) {
    throw new Error("ca cannot be read; its certificate must be whole, and have real line breaks", { cause });
  }
}

/** Says in plain words why OpenSSL has refused these options, if it is one of the usual mistakes. */
export function explainFailure({ key, cert, pfx, passphrase }: SecureContextOptions): string | undefined {
  const locked =
    passphrase === undefined
      ? "is encrypted, and needs the option passphrase"
      : "does not open with this passphrase";
  if (typeof key === "string" && key.includes("-----BEGIN")) {
    if (!key.includes("PRIVATE KEY-----")) {
      return `key holds ${key.includes("CERTIFICATE-----") ? "a certificate" : "no private key"}; it takes the private key, and cert the certificate`;
    }
    if (key.includes("ENCRYPTED") && failureOf(() => createPrivateKey({ key, passphrase })))
      return `the key ${locked}`;
  }
  if (typeof cert === "string" && cert.includes("PRIVATE KEY-----") && !cert.includes("CERTIFICATE-----")) {
    return "cert holds a private key; it takes the certificate, and key the private key";
  }
  const isPfxLocked =
    pfx !== undefined && /mac verify/i.test(failureOf(() => createSecureContext({ pfx, passphrase })) ?? "");
  return isPfxLocked ? `the pfx ${locked}` : undefined;
}

function failureOf(attempt: () => unknown): string | undefined {
  try {
    attempt();
    return undefined;
  } catch (error) {
    return String(error);
  }
}

/** Throws if a certificate has expired. */
export function checkExpiry({ cert, pfx, passphrase }: SecureContextOptions): void {
  const certificates = [
    ...[cert ?? []].flat().map((chain) => new X509Certificate(chain)),
    ...[pfx ?? []].flat().flatMap((archive) => certificateIn({ pfx: [archive], passphrase }) ?? []),
  ];
  for (const { validTo } of certificates) {
    if (Date.parse(validTo) < Date.now()) throw new Error(`the certificate expired on ${validTo}`);
  }
}

/** Node shows what a PKCS #12 archive holds only through a socket, which need not be connected. */
function certificateIn(options: SecureContextOptions): X509Certificate | undefined {
  const socket = new TLSSocket(new Socket(), { secureContext: createSecureContext(options) });
  const certificate = socket.getX509Certificate();
  socket.destroy();
  return certificate;
}

// Certificates for TLS tests and benchmarks, made at run time so that no private key is ever stored.
//
//   const authority = await createAuthority();
//   createServer({ tls: await authority.issueServer() });
//   tls.connect({ port, ca: authority.cert, ...(await authority.issueClient("alice")) });
import { KeyObject, webcrypto } from "node:crypto";
import { isIP } from "node:net";
import * as x509 from "@peculiar/x509";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const RSA = {
  name: "RSASSA-PKCS1-v1_5",
  modulusLength: 2048,
  publicExponent: Uint8Array.of(1, 0, 1),
  hash: "SHA-256",
};
const DAY_MS = 24 * 60 * 60 * 1000;
const { ExtendedKeyUsage, KeyUsageFlags } = x509;

x509.cryptoProvider.set(webcrypto);

/**
 * Makes a certificate authority. `cert` is its PEM certificate, for a peer's `ca` option. The issuing
 * methods resolve to `{ key, cert }` in PEM, and take `{ notBefore, notAfter }` (default: yesterday to
 * a week from now) and `rsa: true` (default: an ECDSA key) as a second argument.
 */
export async function createAuthority(name = "Martlet test authority") {
  const issuer = { name, keys: await generateKeys() };
  const cert = await sign(issuer, issuer, [
    new x509.BasicConstraintsExtension(true, undefined, true),
    new x509.KeyUsagesExtension(KeyUsageFlags.keyCertSign | KeyUsageFlags.cRLSign, true),
  ]);
  return {
    cert,

    /** A server certificate for host names and IP addresses. The first is also its common name. */
    issueServer(names = ["localhost", "127.0.0.1", "::1"], validity = {}) {
      const alternatives = names.map((value) => ({ type: isIP(value) ? "ip" : "dns", value }));
      return issue(issuer, { name: names[0], ...validity }, [
        new x509.ExtendedKeyUsageExtension([ExtendedKeyUsage.serverAuth]),
        new x509.SubjectAlternativeNameExtension(alternatives),
      ]);
    },

    /** A client certificate with the given common name. */
    issueClient(name = "client", validity = {}) {
      return issue(issuer, { name, ...validity }, [
        new x509.ExtendedKeyUsageExtension([ExtendedKeyUsage.clientAuth]),
      ]);
    },
  };
}

async function issue(issuer, subject, extensions) {
  const keys = await generateKeys(subject.rsa ? RSA : ALGORITHM);
  const cert = await sign(issuer, { ...subject, keys }, [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(KeyUsageFlags.digitalSignature, true),
    ...extensions,
  ]);
  return { key: KeyObject.from(keys.privateKey).export({ type: "pkcs8", format: "pem" }), cert };
}

async function sign(issuer, subject, extensions) {
  const certificate = await x509.X509CertificateGenerator.create({
    subject: [{ CN: [subject.name] }],
    issuer: [{ CN: [issuer.name] }],
    notBefore: subject.notBefore ?? new Date(Date.now() - DAY_MS),
    notAfter: subject.notAfter ?? new Date(Date.now() + 7 * DAY_MS),
    publicKey: subject.keys.publicKey,
    signingKey: issuer.keys.privateKey,
    signingAlgorithm: ALGORITHM,
    extensions: [
      ...extensions,
      // Strict verifiers, such as Python's, refuse a chain without key identifiers.
      await x509.SubjectKeyIdentifierExtension.create(subject.keys.publicKey),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.keys.publicKey),
    ],
  });
  return `${certificate.toString("pem")}\n`;
}

function generateKeys(algorithm = ALGORITHM) {
  return webcrypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
}

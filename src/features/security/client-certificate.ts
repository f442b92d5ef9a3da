import type { X509Certificate } from "node:crypto";
import { option, readOptions } from "../../spi.js";
import { isName, isNames } from "./option-rules.js";
import type { AuthenticationProvider, Identity, Verdict } from "./provider.js";

type Identify = (certificate: X509Certificate) => Identity | undefined | Promise<Identity | undefined>;

/** What `clientCertificate` takes. */
export interface ClientCertificateOptions {
  /** Roles by the principal's name. A caller that is not listed has none. */
  roles?: Readonly<Record<string, readonly string[]>>;
  /** Says whose a verified certificate is; `undefined` refuses it. Default: the subject's common name. */
  identify?: Identify;
  /** The provider's name. Default: `"certificate"`. */
  name?: string;
}

const rules = {
  roles: option.custom<Readonly<Record<string, readonly string[]>>>(
    {},
    "an object with an array of roles for each name",
    (roles) => typeof roles === "object" && Object.values(roles).every(isNames),
  ),
  identify: option.callback<Identify>(byCommonName),
  name: option.string("certificate"),
};

/** Authenticates by mutual TLS. The listener needs `tls.requestCert` and `tls.ca`. */
export function clientCertificate(options?: ClientCertificateOptions): AuthenticationProvider {
  const { roles, identify, name } = readOptions("clientCertificate", options, rules);
  const rolesOf = new Map(Object.entries(roles));
  return {
    name,
    challenge: "ClientCertificate",
    async authenticate({ connection: { tls } }): Promise<Verdict> {
      if (tls?.peerCertificate === undefined) return undefined;
      if (!tls.authorized) return { refused: "The client certificate is not trusted" };
      const identity = await identify(tls.peerCertificate);
      if (!identity) return { refused: "The client certificate names no known caller" };
      return { ...identity, roles: identity.roles ?? rolesOf.get(identity.name) };
    },
  };
}

/** Taking a certificate apart costs more than a request, and a connection keeps its certificate. */
const identities = new WeakMap<X509Certificate, Identity>();

function byCommonName(certificate: X509Certificate): Identity | undefined {
  if (!identities.has(certificate)) {
    const { subject, subjectaltname, fingerprint256 } = certificate.toLegacyObject();
    // Several common names come as an array, and name nobody in particular.
    if (!isName(subject?.CN)) return undefined;
    const claims = Object.freeze({ subject, subjectAltName: subjectaltname, fingerprint256 });
    identities.set(certificate, { name: subject.CN, claims });
  }
  return identities.get(certificate);
}

import { generateKeyPairSync } from "node:crypto";

/** A provider that believes `x-user: name role role…`, and refuses the name "wrong". */
export const byHeader = {
  name: "header",
  challenge: "Test",
  authenticate({ headers }) {
    const [name, ...roles] = headers.get("x-user")?.split(" ") ?? [];
    if (name === "wrong") return { refused: "Not this one" };
    return name && { name, roles };
  },
};

/** The request options of a caller of `byHeader`. */
export const as = (user, init) => ({ headers: { "x-user": user }, ...init });

/** A new key pair as JWKs. */
export function keyPair(kid, type = "ec", options = { namedCurve: "P-256" }) {
  const encodings = { privateKeyEncoding: { format: "jwk" }, publicKeyEncoding: { format: "jwk" } };
  const { privateKey, publicKey } = generateKeyPairSync(type, { ...options, ...encodings });
  return { jwk: { ...privateKey, kid }, publicJwk: { ...publicKey, kid } };
}

import { Buffer } from "node:buffer";
import type { JWK } from "jose";

/** The type or curve of key that each algorithm takes. A key's first algorithm is its default. */
const KEY_FOR = {
  RS256: "RSA",
  RS384: "RSA",
  RS512: "RSA",
  PS256: "RSA",
  PS384: "RSA",
  PS512: "RSA",
  ES256: "P-256",
  ES384: "P-384",
  ES512: "P-521",
  EdDSA: "Ed25519",
  Ed25519: "Ed25519",
  HS256: "oct",
  HS384: "oct",
  HS512: "oct",
} as const;

/** A signature algorithm. `none` is not one. */
export type JwtAlgorithm = keyof typeof KEY_FOR;

export const ALGORITHMS = Object.keys(KEY_FOR) as readonly JwtAlgorithm[];

/** What `isSigningKey` asks for, to complete "must be …". */
export const A_SIGNING_KEY =
  "a JWK for signatures: RSA of at least 2048 bits, EC, Ed25519, or a secret of at least 32 bytes";

/** The key decides, never the token: otherwise a public key could be passed off as an HMAC secret. */
export function fits(key: JWK, algorithm: JwtAlgorithm): boolean {
  if (KEY_FOR[algorithm] !== (key.crv ?? key.kty)) return false;
  if ((key.alg ?? algorithm) !== algorithm || (key.use ?? "sig") !== "sig") return false;
  // A secret is at least as long as the hash (RFC 7518 §3.2).
  return key.kty !== "oct" || Buffer.byteLength(String(key.k), "base64url") * 8 >= Number(algorithm.slice(2));
}

export function isSigningKey(key: JWK | undefined): boolean {
  if (typeof key?.kty !== "string" || (key.kty === "RSA" && !isLongEnough(key.n))) return false;
  return ALGORITHMS.some((algorithm) => fits(key, algorithm));
}

/** An RSA modulus has at least 2048 bits (RFC 7518 §3.3). */
function isLongEnough(modulus: unknown): boolean {
  return BigInt(`0x0${Buffer.from(String(modulus), "base64url").toString("hex")}`) >> 2047n > 0n;
}

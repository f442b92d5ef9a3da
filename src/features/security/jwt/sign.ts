import { type JWK, type JWTPayload, SignJWT } from "jose";
import { invalidOption, option, readOptions } from "../../../spi.js";
import { required } from "../option-rules.js";
import { A_SIGNING_KEY, ALGORITHMS, fits, isSigningKey, type JwtAlgorithm } from "./algorithms.js";

/** What `signJwt` takes. */
export interface SignJwtOptions {
  /** A private key or a secret. Its `kid` goes into the header. */
  jwk: JWK;
  /** Default: the key's `alg`, or the usual one for its type. */
  algorithm?: JwtAlgorithm;
  /** Sets `exp`, unless the claims have it. Default: 15 minutes. */
  expiresInMs?: number;
}

const rules = {
  jwk: required((value, name) => {
    // Not `option.custom`, which would quote a secret that is given as a string.
    if (!isSigningKey(value as JWK)) throw invalidOption(name, `must be ${A_SIGNING_KEY}`);
    return value as JWK;
  }),
  algorithm: option.custom<JwtAlgorithm, undefined>(undefined, `one of ${ALGORITHMS.join(", ")}`, (name) =>
    ALGORITHMS.includes(name),
  ),
  expiresInMs: option.integer(15 * 60_000, 1000, Number.MAX_SAFE_INTEGER),
};

/** Signs `claims`, with `iat` and `exp` added where they are missing. */
export async function signJwt(claims: JWTPayload, options: SignJwtOptions): Promise<string> {
  const { jwk, algorithm, expiresInMs } = readOptions("signJwt", options, rules);
  if ((jwk.d ?? jwk.k) === undefined)
    throw invalidOption("signJwt.jwk", "is a public key; signing takes the private one");
  const alg = (algorithm === undefined ? ALGORITHMS : [algorithm]).find((name) => fits(jwk, name));
  if (alg === undefined) throw invalidOption("signJwt.algorithm", "does not fit the key");
  const now = Date.now();
  const times = { iat: claims.iat ?? secondsOf(now), exp: claims.exp ?? secondsOf(now + expiresInMs) };
  return new SignJWT({ ...claims, ...times }).setProtectedHeader({ alg, typ: "JWT", kid: jwk.kid }).sign(jwk);
}

function secondsOf(ms: number): number {
  return Math.floor(ms / 1000);
}

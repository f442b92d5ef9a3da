import { readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { errors, type JWK, type JWTVerifyOptions, jwtVerify } from "jose";
import type { Logger } from "../../../index.js";
import { invalidOption, option, readOptions } from "../../../spi.js";
import { expectOneOf, isName, isNames, namesRule } from "../option-rules.js";
import { isPrivate } from "../privacy.js";
import { A_SIGNING_KEY, ALGORITHMS, fits, type JwtAlgorithm } from "./algorithms.js";
import { KeyCache } from "./key-cache.js";
import { downloadKeys, parseKeys, verifyingKey } from "./key-sources.js";
import { invalidJwt, type Jwt, parseJwt } from "./token.js";

/** Which tokens are valid. The keys come from one of `jwk`, `jwksFile` and `jwksUrl`. */
export interface JwtVerifierOptions {
  /** A public key, or a secret. */
  jwk?: JWK;
  /** A file with a key set. It is read at once, and again as `jwksUrl` is. */
  jwksFile?: string | URL;
  /** Fetched for the first token, after `refreshMs`, and when no key fits a token. */
  jwksUrl?: string | URL;
  /** `iss` must be one of these. Default: any. */
  issuer?: string | readonly string[];
  /** `aud` must have one of these. Default: only tokens without `aud` are valid (RFC 7519 §4.1.3). */
  audience?: string | readonly string[];
  /** Default: all that fit the key. */
  algorithms?: readonly JwtAlgorithm[];
  /** Default: `["exp"]`. */
  requiredClaims?: readonly string[];
  /** How far the issuer's clock may be off, for `exp` and `nbf`. Default: 5 s. */
  clockToleranceMs?: number;
  /** How long a key set is used before it is loaded again. Default: 10 minutes. */
  refreshMs?: number;
  /** The pause after a load that failed, or that an unknown key caused. Default: 5 s. */
  cooldownMs?: number;
  /** For fetching `jwksUrl`. Default: 5 s. */
  timeoutMs?: number;
  /** Lets `jwksUrl` name another machine without TLS. Default: false. */
  allowCleartext?: boolean;
}

/** Rejects with `ERR_INVALID_JWT` and the reason, or with `ERR_JWKS_UNAVAILABLE`. `logger` hears of failed loads. */
export type JwtVerifier = (token: string, logger?: Logger) => Promise<Jwt>;

const DAY_MS = 24 * 60 * 60_000;

export const verifierRules = {
  jwk(value: unknown, name: string): JWK | undefined {
    const key = verifyingKey(value as JWK);
    // Not `option.custom`, which would quote a secret that is given as a string.
    if (key === undefined && value !== undefined) throw invalidOption(name, `must be ${A_SIGNING_KEY}`);
    return key;
  },
  jwksFile: option.custom<string | URL, undefined>(
    undefined,
    "a path",
    (path) => isName(path) || path instanceof URL,
  ),
  jwksUrl: option.custom<string | URL, undefined>(
    undefined,
    "an https or http URL",
    (url) => URL.canParse(String(url)) && /^https?:$/.test(new URL(url).protocol),
  ),
  issuer: namesRule,
  audience: namesRule,
  algorithms: option.custom<readonly JwtAlgorithm[]>(
    ALGORITHMS,
    `an array with one or more of ${ALGORITHMS.join(", ")}`,
    (names) => Array.isArray(names) && names.length > 0 && names.every((name) => ALGORITHMS.includes(name)),
  ),
  requiredClaims: option.custom<readonly string[]>(["exp"], "an array of claim names", isNames),
  clockToleranceMs: option.integer(5000, 0, DAY_MS),
  refreshMs: option.integer(10 * 60_000, 1, 365 * DAY_MS),
  cooldownMs: option.integer(5000, 0, DAY_MS),
  timeoutMs: option.integer(5000, 1, DAY_MS),
  allowCleartext: option.boolean(false),
};

type Settings = { [Name in keyof typeof verifierRules]: ReturnType<(typeof verifierRules)[Name]> };

/**
 * Makes a function that checks a token's signature and claims.
 *
 * A key is RSA of at least 2048 bits, EC, Ed25519, or a secret at least as long as the hash. A set's other
 * keys are left out. The key decides which algorithms are allowed.
 *
 * While a key set cannot be loaded, its last keys serve for another hour. After that, verifying fails with
 * `ERR_JWKS_UNAVAILABLE`, a 503. A download may have 1 MiB and follows no redirect, and secrets in it are
 * ignored.
 */
export function jwtVerifier(options: JwtVerifierOptions): JwtVerifier {
  return createVerifier("jwtVerifier", readOptions("jwtVerifier", options, verifierRules));
}

export function createVerifier(owner: string, settings: Settings): JwtVerifier {
  const { issuer, audience, algorithms } = settings;
  const keys = keysOf(owner, settings);
  const checks: JWTVerifyOptions = {
    audience: audience && [...audience],
    algorithms: [...algorithms],
    requiredClaims: [...settings.requiredClaims],
    clockTolerance: settings.clockToleranceMs / 1000,
  };
  return async (token, logger) => {
    const jwt = parseJwt(token);
    const { header, claims } = jwt;
    // What can be refused without a key is, so that another issuer's tokens cause no download.
    if (!algorithms.includes(header.alg as JwtAlgorithm))
      throw invalidJwt("has an algorithm that is not allowed");
    if (issuer?.includes(claims.iss as string) === false) throw invalidJwt("is from another issuer");
    if (audience === undefined && claims.aud !== undefined)
      throw invalidJwt('is for an audience, and the option "audience" names none');
    const isSigned = await keys.satisfy((all) => verifyWithAny(token, candidates(all, jwt), checks), logger);
    if (!isSigned) throw invalidJwt("is not signed by a known key");
    return jwt;
  };
}

function keysOf(owner: string, settings: Settings): Pick<KeyCache, "satisfy"> {
  const { jwk, jwksFile: file, jwksUrl } = settings;
  expectOneOf(owner, { jwk, jwksFile: file, jwksUrl });
  if (jwk !== undefined) return { satisfy: (test) => test([jwk]) };
  if (file !== undefined) {
    const parse = (bytes: Uint8Array): JWK[] => parseKeys(bytes, String(file));
    return new KeyCache(
      () => readFile(file).then(parse),
      settings,
      parse(readAtStart(file, `${owner}.jwksFile`)),
    );
  }
  const url = new URL(jwksUrl as string | URL);
  if (!settings.allowCleartext && !isPrivate(url))
    throw invalidOption(`${owner}.jwksUrl`, 'must be an https URL, unless "allowCleartext" is set');
  return new KeyCache(() => downloadKeys(url, settings.timeoutMs), settings);
}

function readAtStart(file: string | URL, optionName: string): Uint8Array {
  try {
    return readFileSync(file);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw invalidOption(optionName, `names ${file}, which cannot be read (${code})`);
  }
}

function candidates(keys: readonly JWK[], { header: { alg, kid } }: Jwt): JWK[] {
  const isNamed = (key: JWK): boolean => kid === undefined || key.kid === undefined || key.kid === kid;
  return keys.filter((key) => isNamed(key) && fits(key, alg as JwtAlgorithm));
}

/** False if none of the keys has signed the token. Throws if one has, and the claims are wrong. */
async function verifyWithAny(
  token: string,
  keys: readonly JWK[],
  checks: JWTVerifyOptions,
): Promise<boolean> {
  for (const key of keys) {
    try {
      await jwtVerify(token, key, checks);
      return true;
    } catch (error) {
      if (error instanceof errors.JWSSignatureVerificationFailed) continue;
      throw error instanceof errors.JOSEError ? invalidJwt(problemOf(error), error) : error;
    }
  }
  return false;
}

function problemOf(error: Error): string {
  if (error instanceof errors.JWTExpired) return "has expired";
  if (!(error instanceof errors.JWTClaimValidationFailed)) return "is not a well-formed JWT";
  if (error.reason === "missing") return `lacks the claim "${error.claim}"`;
  if (error.reason === "invalid") return `has a malformed "${error.claim}"`;
  return error.claim === "nbf" ? "is not valid yet" : "is for another audience";
}

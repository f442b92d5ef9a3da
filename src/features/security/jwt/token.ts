import { decodeJwt, decodeProtectedHeader, type JWSHeaderParameters, type JWTPayload } from "jose";
import { MartletError } from "../../../index.js";

/** The readable parts of a JSON Web Token. */
export interface Jwt {
  readonly header: JWSHeaderParameters;
  readonly claims: JWTPayload;
}

export const INVALID_JWT = "ERR_INVALID_JWT";

/** `problem` continues "The token …". Clients see it, so it never quotes the token. */
export function invalidJwt(problem: string, cause?: unknown): MartletError {
  return new MartletError(INVALID_JWT, `The token ${problem}`, { cause });
}

/** Reads a token **without verifying it**. Throws `ERR_INVALID_JWT` at anything else. */
export function parseJwt(token: string): Jwt {
  try {
    return { claims: decodeJwt(token), header: decodeProtectedHeader(token) };
  } catch (cause) {
    throw invalidJwt("is not a well-formed JWT", cause);
  }
}

import { MartletError, type ServerRequest } from "../../index.js";
import { option, readOptions } from "../../spi.js";
import { credentialsOf } from "./authorization-header.js";
import { INVALID_JWT, invalidJwt, type Jwt } from "./jwt/token.js";
import { createVerifier, type JwtVerifierOptions, verifierRules } from "./jwt/verify.js";
import { isName, namesRule, realmRule } from "./option-rules.js";
import type { AuthenticationProvider } from "./provider.js";

/**
 * What `bearerJwt` takes.
 *
 * A token in a `queryParameter` ends up in logs. A `cookie` needs `SameSite`, because browsers attach it by
 * themselves.
 */
export interface BearerJwtOptions extends JwtVerifierOptions {
  /** The claim with the principal's name. Default: `"sub"`. */
  nameClaim?: string;
  /**
   * The claims with its roles, such as `"realm_access.roles"` or `"scope"`. Default: `"roles"`.
   *
   * `scope` and `scp` are split at spaces.
   */
  roleClaims?: string | readonly string[];
  /** A cookie that may carry the token in place of `Authorization`. Default: none. */
  cookie?: string;
  /** A query parameter that may carry it, since a browser's WebSocket can set no header. Default: none. */
  queryParameter?: string;
  /** Default: `"martlet"`. */
  realm?: string;
  /** The provider's name. Default: `"jwt"`. */
  name?: string;
}

const rules = {
  ...verifierRules,
  nameClaim: option.string("sub"),
  roleClaims: namesRule,
  cookie: option.string(undefined),
  queryParameter: option.string(undefined),
  realm: realmRule,
  name: option.string("jwt"),
};

/** Authenticates by a JSON Web Token in `Authorization: Bearer` (RFC 6750). */
export function bearerJwt(options: BearerJwtOptions): AuthenticationProvider {
  const settings = readOptions("bearerJwt", options, rules);
  const { nameClaim, roleClaims = ["roles"], cookie, queryParameter } = settings;
  const verify = createVerifier("bearerJwt", settings);
  const challenge = `Bearer realm="${settings.realm}"`;

  const tokenOf = (req: ServerRequest): string | undefined =>
    credentialsOf(req, "bearer") ??
    ((queryParameter && req.query.first(queryParameter)) ||
      (cookie && req.cookies.first(cookie)) ||
      undefined);

  return {
    name: settings.name,
    challenge,
    async authenticate(req) {
      const token = tokenOf(req);
      if (token === undefined) return undefined;
      try {
        const { claims } = await verify(token, req.connection.logger);
        const name = claimAt(claims, nameClaim);
        if (!isName(name)) throw invalidJwt(`has no "${nameClaim}" to name the caller`);
        return { name, roles: roleClaims.flatMap((claim) => rolesIn(claims, claim)), claims, token };
      } catch (error) {
        if (!(error instanceof MartletError && error.code === INVALID_JWT)) throw error;
        return { refused: error.message, challenge: `${challenge}, error="invalid_token"` };
      }
    },
  };
}

/** A name with dots is one claim if there is such a claim, as with URLs, and otherwise a path. */
function claimAt(claims: Jwt["claims"], name: string): unknown {
  if (Object.hasOwn(claims, name)) return claims[name];
  return name.split(".").reduce<unknown>((value, key) => (value as Jwt["claims"] | undefined)?.[key], claims);
}

function rolesIn(claims: Jwt["claims"], name: string): string[] {
  const value = claimAt(claims, name);
  // Only scopes are separated by spaces (RFC 8693 §4.2). "Guest Admins" is one group.
  const isScope = typeof value === "string" && (name === "scope" || name === "scp");
  return (isScope ? value.split(" ") : [value].flat()).filter(isName);
}

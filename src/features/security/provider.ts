import { ContextKey, MartletError, type ServerRequest } from "../../index.js";
import { isName, isNames } from "./option-rules.js";

/** A caller, as a provider has recognised it. */
export interface Identity {
  readonly name: string;
  /** Default: none. */
  readonly roles?: readonly string[];
  /** Whatever else is known of the caller, such as the claims of a JWT. */
  readonly claims?: Readonly<Record<string, unknown>>;
  /** The bearer token that proved it, which `outboundCredentials` can pass on. */
  readonly token?: string;
}

/** A provider's answer to credentials of its kind that are wrong. */
export interface Refusal {
  /** The reason, which the client sees. */
  readonly refused: string;
  /** For `WWW-Authenticate`, in place of the provider's own. */
  readonly challenge?: string;
}

/** `undefined` if the request has no credentials of the provider's kind. */
export type Verdict = Identity | Refusal | undefined;

/** One way of finding out who is calling. */
export interface AuthenticationProvider {
  /** Names it in guards, rules and audit events. */
  readonly name: string;
  /** What a 401 offers in `WWW-Authenticate`, such as `Basic realm="shop"`. */
  readonly challenge?: string;
  /** Asked at most once for a request. If it throws, the request is denied. */
  authenticate(req: ServerRequest): Verdict | Promise<Verdict>;
}

/** An authenticated caller. Its `token` is not enumerable, so that logs and JSON leave it out. */
export interface Principal extends Identity {
  readonly roles: readonly string[];
  readonly claims: Readonly<Record<string, unknown>>;
  /** The name of the provider that recognised it. */
  readonly provider: string;
}

/** In `req.context` and `call.context` once a guard or a rule has authenticated the caller. */
export const PRINCIPAL = new ContextKey<Principal>("principal");

export function isProvider(value: AuthenticationProvider | undefined): boolean {
  return isName(value?.name) && typeof value.authenticate === "function";
}

export function isRefusal(verdict: Identity | Refusal): verdict is Refusal {
  return (verdict as Refusal).refused !== undefined;
}

/** Checks what a provider gave: with a string for roles, `includes` would find "admin" in "not-admin". */
export function principalFrom(
  { name, roles = [], claims = {}, token }: Identity,
  provider: string,
): Principal {
  if (!isName(name) || !isNames(roles)) {
    const message = `The provider "${provider}" must give { name, roles } with an array of roles, { refused }, or undefined`;
    throw new MartletError("ERR_INVALID_IDENTITY", message);
  }
  const principal = { name, roles: Object.freeze([...roles]), claims, provider };
  return Object.freeze(Object.defineProperty(principal, "token", { value: token }));
}

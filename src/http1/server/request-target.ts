import { isAuthority } from "../../http/fields/syntax.js";
import { Refusals } from "../../spi/refusals.js";
import { Syntax } from "../../spi/syntax.js";

const ABSOLUTE_FORM = /^https?:\/\/([^/?]*)(.*)$/is;

/** The parts of a target that is not simply a path. */
export interface TargetParts {
  readonly pathAndQuery: string;
  readonly authority: string | undefined;
}

/** Reads the absolute, authority and asterisk forms (RFC 9112 §3.2.2 to §3.2.4). */
export function splitTarget(method: string, target: string): TargetParts {
  if (method === "CONNECT") {
    if (!Syntax.isTunnelTarget(target))
      throw Refusals.badRequest("CONNECT needs a target of the form host:port, with a port from 1 to 65535");
    return { pathAndQuery: "", authority: target };
  }
  if (target === "*") {
    if (method !== "OPTIONS") throw Refusals.badRequest("The request target * is only for OPTIONS");
    return { pathAndQuery: target, authority: undefined };
  }
  const [, authority, rest] = ABSOLUTE_FORM.exec(target) ?? [];
  if (authority === undefined)
    throw Refusals.badRequest("The request target must start with / or be an http or https URL");
  if (authority === "" || !isAuthority(authority)) {
    throw Refusals.badRequest("The request target's URL needs a valid host and no user information");
  }
  return { pathAndQuery: rest.startsWith("/") ? rest : `/${rest}`, authority };
}

import { MartletError } from "../../errors/martlet-error.js";
import { percentEncode } from "../url/percent-encoding.js";
import { isToken, quote } from "./syntax.js";

/** The attributes of a cookie (RFC 6265 §4.1). */
export interface CookieOptions {
  /** How long the client keeps it, rounded up to seconds. Default: until the browser closes. */
  maxAgeMs?: number;
  /** When the client drops it, unless `maxAgeMs` is given. */
  expires?: Date;
  /** Also sends it to this domain's subdomains. Default: only the host that set it. */
  domain?: string;
  /** Default: `"/"`. */
  path?: string;
  /** Hides it from scripts. Default: true. */
  httpOnly?: boolean;
  /** Sends it over HTTPS only. Default: false, unless the name's prefix or another attribute requires it. */
  secure?: boolean;
  /** Which requests from other sites carry it. Default: `"lax"`. */
  sameSite?: "strict" | "lax" | "none";
  /** Keeps it apart for each top-level site. Default: false. */
  partitioned?: boolean;
}

/** Browsers drop a cookie whose name and value are longer, without a word. */
const MAX_COOKIE_BYTES = 4096;
/** All but the cookie-octets of RFC 6265 §4.1.1, and `%`, so that `req.cookies` gives back the same text. */
const NEEDS_ESCAPE = /[^!#$&-+\--:<-[\]-~]+/g;
const SAME_SITE = { strict: "Strict", lax: "Lax", none: "None" };

type Rule = readonly [expected: string, accepts: (value: unknown) => boolean];

const FLAG: Rule = ["true or false", (value) => typeof value === "boolean"];
const text = (pattern: RegExp) => (value: unknown) => typeof value === "string" && pattern.test(value);
const RULES: Record<keyof CookieOptions, Rule> = {
  maxAgeMs: ["a number of at least 0", (ms) => typeof ms === "number" && ms >= 0 && ms < 2 ** 53],
  expires: ["a valid Date", (date) => date instanceof Date && !Number.isNaN(date.getTime())],
  domain: ["a host name in ASCII, without a port", text(/^[\w.-]+$/)],
  path: ['a path in ASCII that starts with "/" and has no ";"', text(/^\/[ -:<-~]*$/)],
  httpOnly: FLAG,
  secure: FLAG,
  sameSite: ['"strict", "lax" or "none"', text(/^(?:strict|lax|none)$/)],
  partitioned: FLAG,
};

/** The value of a `Set-Cookie` field. Throws at a cookie that browsers would drop. */
export function formatSetCookie(name: string, value: string, options: CookieOptions): string {
  if (typeof name !== "string" || !isToken(name)) throw invalidCookie(name, "needs a name that is a token");
  if (typeof value !== "string")
    throw invalidCookie(name, `needs a string as its value, not ${typeof value}`);
  checkOptions(options);
  const { maxAgeMs, expires, domain, path = "/", httpOnly = true, sameSite = "lax", partitioned } = options;
  const encoded = percentEncode(value, NEEDS_ESCAPE);
  if (name.length + encoded.length > MAX_COOKIE_BYTES)
    throw invalidCookie(name, `is longer than the ${MAX_COOKIE_BYTES} bytes that browsers keep`);
  const mustBeSecure = /^__(?:secure|host)-/i.test(name) || sameSite === "none" || partitioned === true;
  if (mustBeSecure && options.secure === false)
    throw invalidCookie(name, 'must be secure, for its prefix, sameSite "none" or partitioned');
  if (/^__host-/i.test(name) && (domain !== undefined || path !== "/"))
    throw invalidCookie(name, 'must have the path "/" and no domain, for its prefix');
  const parts = [
    `${name}=${encoded}`,
    maxAgeMs !== undefined && `Max-Age=${Math.ceil(maxAgeMs / 1000)}`,
    expires !== undefined && `Expires=${expires.toUTCString()}`,
    domain !== undefined && `Domain=${domain}`,
    `Path=${path}`,
    httpOnly && "HttpOnly",
    (options.secure ?? mustBeSecure) && "Secure",
    `SameSite=${SAME_SITE[sameSite]}`,
    partitioned && "Partitioned",
  ];
  return parts.filter(Boolean).join("; ");
}

function checkOptions(options: CookieOptions): void {
  for (const [key, value] of Object.entries(options)) {
    const rule = Object.hasOwn(RULES, key) ? RULES[key as keyof CookieOptions] : undefined;
    if (rule !== undefined && (value === undefined || rule[1](value))) continue;
    const problem = rule
      ? `must be ${rule[0]}`
      : `is unknown. Known options: ${Object.keys(RULES).join(", ")}`;
    throw new MartletError("ERR_INVALID_OPTION", `Option "cookie.${key}" ${problem}`);
  }
}

function invalidCookie(name: unknown, problem: string): MartletError {
  return new MartletError("ERR_INVALID_COOKIE", `The cookie ${quote(String(name))} ${problem}`);
}

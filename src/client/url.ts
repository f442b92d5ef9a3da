// What a client takes from a URL.

import { Buffer } from "node:buffer";
import { unescape as unescapeText } from "node:querystring";

/** Where to connect. The brackets of an IPv6 address belong to the URL only. */
export function endpointOf(url: URL): { host: string; port: number; isSecure: boolean } {
  const isSecure = url.protocol === "https:" || url.protocol === "wss:";
  return {
    host: url.hostname.replace(/^\[|\]$/g, ""),
    port: Number(url.port || (isSecure ? 443 : 80)),
    isSecure,
  };
}

/** The URL's user and password as basic credentials (RFC 7617), if it has any. */
export function credentialsOf({ username, password }: URL): string | undefined {
  if (username === "" && password === "") return undefined;
  return `Basic ${Buffer.from(unescapeText(`${username}:${password}`)).toString("base64")}`;
}

/** A path and a query of characters that the URL parser leaves as they are. */
const PLAIN_TARGET = /^\/[\w!$%&()*+,./:;=?@~-]*$/;
/** What it changes nonetheless: dot segments, and an empty query. */
const REWRITTEN = /\/\.|\/%2e|\?$/i;

/** The rest of a URL that starts with `origin`, if parsing would give just that. It saves a tenth of a request. */
export function plainTargetOf(url: string | URL, origin: string): string | undefined {
  if (typeof url !== "string" || !url.startsWith(origin)) return undefined;
  const target = url.slice(origin.length);
  return PLAIN_TARGET.test(target) && !REWRITTEN.test(target) ? target : undefined;
}

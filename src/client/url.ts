// What a client takes from a URL besides its path.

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

import { Buffer } from "node:buffer";
import { unescape as percentDecode } from "node:querystring";
import { invalidOption, option } from "../../../spi.js";

/** What sources that speak HTTP take. */
export interface HttpOptions {
  /** Takes the place of the global `fetch`, for a proxy or a client certificate. */
  readonly fetch?: typeof fetch;
}

export const fetchRule = option.callback<typeof fetch>((input, init) => fetch(input, init));

/** The rule for an `http:` or `https:` URL. Its errors do not quote it, since it may hold a password. */
export function readUrl(value: unknown, name: string): URL {
  const url = URL.canParse(String(value)) ? new URL(String(value)) : undefined;
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  throw invalidOption(name, 'must be a URL that starts with "http://" or "https://"');
}

/** Moves a URL's user and password, which `fetch` refuses, to `headers`. */
export function moveCredentials(url: URL, headers: Headers): void {
  if (url.username === "" && url.password === "") return;
  const pair = percentDecode(`${url.username}:${url.password}`);
  headers.set("authorization", `Basic ${Buffer.from(pair).toString("base64")}`);
  url.username = url.password = "";
}

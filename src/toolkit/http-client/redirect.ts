import { isHttpUrl } from "./options.js";
import type { RequestBody } from "./request-body.js";

/** One request of an attempt. */
export interface Hop {
  readonly url: URL;
  readonly method: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: RequestBody | undefined;
}

const REDIRECTS = [301, 302, 303, 307, 308];

/** Any other may be a credential, such as `X-Api-Key`, which `fetch` itself would pass on. */
const FOR_ANY_ORIGIN = ["accept", "accept-language", "range", "user-agent"];

export function isRedirect({ status, headers }: Response): boolean {
  return REDIRECTS.includes(status) && headers.has("location");
}

/** The request that a redirect asks for (RFC 9110 §15.4), or the reason why it is not made. */
export function follow(from: Hop, { status, headers: fields }: Response): Hop | string {
  const location = fields.get("location") as string;
  const url = URL.canParse(location, from.url.href) ? new URL(location, from.url) : undefined;
  if (url === undefined || !isHttpUrl(url)) return "its Location is not a plain HTTP URL";
  if (from.url.protocol === "https:" && url.protocol === "http:") return "it leaves TLS";

  const becomesGet = status === 303 ? from.method !== "HEAD" : status < 303 && from.method === "POST";
  const [method, body] = becomesGet ? ["GET", undefined] : [from.method, from.body];
  const isOwnOrigin = url.origin === from.url.origin;
  // A body can hold credentials as well as a header can.
  if (body !== undefined && !isOwnOrigin) return "it would send the body to another origin";

  const isKept = (name: string): boolean =>
    isOwnOrigin ? !(becomesGet && name.startsWith("content-")) : FOR_ANY_ORIGIN.includes(name);
  return {
    url,
    method,
    body,
    headers: Object.fromEntries(Object.entries(from.headers).filter(([name]) => isKept(name))),
  };
}

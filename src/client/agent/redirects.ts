import { Buffer } from "node:buffer";
import type { OutgoingRequest } from "./outgoing-request.js";
import { RequestError } from "./request-error.js";
import type { ClientResponse } from "./response.js";

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** The fields that go to another origin. Any other may be a credential, as `X-Api-Key` is. */
const FOR_ANY_ORIGIN = /^(?:accept(?:$|-)|content-|if-|(?:cache-control|expect|range|te|user-agent)$)/;

/** Where a response sends the client, as the server wrote it; `undefined` if it is no redirect. */
export function locationOf({ status, headers }: ClientResponse): string | undefined {
  return REDIRECTS.has(status) ? headers.first("location") : undefined;
}

/** Sends `request` by `send`, and again wherever the responses point, up to `max` times. */
export async function followRedirects(
  start: URL,
  request: OutgoingRequest,
  max: number,
  send: (url: URL) => Promise<ClientResponse>,
): Promise<ClientResponse> {
  for (let url = start, count = 0; ; count++) {
    const response = await send(url);
    const location = locationOf(response);
    if (location === undefined) {
      if (response.status > 300 && response.status < 400) request.upload?.close();
      return response;
    }
    response.cancel();
    try {
      if (count === max)
        throw cannotFollow(
          url,
          `is one more than the ${max} allowed (maxRedirects)`,
          "ERR_TOO_MANY_REDIRECTS",
        );
      url = redirect(request, response.status, url, location);
    } catch (error) {
      request.upload?.close();
      throw error;
    }
  }
}

/** Changes `request` as RFC 9110 §15.4 describes, and returns its new URL. */
function redirect(request: OutgoingRequest, status: number, from: URL, location: string): URL {
  // A field has one character for each byte, and servers write such a URL in UTF-8.
  const text = Buffer.from(location, "latin1").toString();
  const to = URL.canParse(text, from.href) ? new URL(text, from) : undefined;
  if (to?.protocol !== "http:" && to?.protocol !== "https:")
    throw cannotFollow(from, "is not to an HTTP URL");
  const { fields, method, upload } = request;
  if (status === 303 ? method !== "HEAD" && method !== "GET" : status < 303 && method === "POST") {
    upload?.close();
    request.upload = undefined;
    request.method = "GET";
    fields.contentLength = -1;
    fields.remove((name) => name.startsWith("content-") || name === "expect");
  } else if (upload?.canReplay === false) {
    throw cannotFollow(from, "needs the body again, which was a stream");
  }
  if (to.origin !== from.origin) {
    fields.authority = undefined;
    fields.remove((name) => !FOR_ANY_ORIGIN.test(name));
  }
  request.target = to.pathname + to.search;
  return to;
}

export function cannotFollow(from: URL, problem: string, code = "ERR_BAD_REDIRECT"): RequestError {
  return new RequestError(code, `The redirect from ${from.origin} ${problem}`, true);
}

import { setImmediate as nextTurn } from "node:timers/promises";
import { MartletError, type ServerResponse } from "../../index.js";
import { LazyResponse } from "./lazy-response.js";

/** The codings that `fetch()` undoes in every version of Node, while it leaves their headers in place. */
const DECODED = /^(?:gzip|x-gzip|deflate|br)$/i;

/** Sends `response`, with the headers that filters have set on `res` unless it has its own. */
export function sendResponse(res: ServerResponse, response: Response): Promise<void> | void {
  if (response.bodyUsed) {
    throw new MartletError(
      "ERR_INVALID_RESPONSE",
      "The body of this Response has been read; return a clone()",
    );
  }
  const body = LazyResponse.bodyOf(response);
  if (body !== null && typeof body !== "string" && "getReader" in body)
    return sendStream(res, response, body);
  setHead(res, response);
  res.end(body ?? "");
}

function setHead(res: ServerResponse, response: Response): void {
  res.status(response.status);
  for (const [name, value] of LazyResponse.fieldsOf(response)) {
    if (name === "set-cookie" || name === "vary") res.appendHeader(name, value);
    else res.header(name, value);
  }
  // Only what fetch() gave has a URL.
  if (response.url && DECODED.test(res.getHeader("content-encoding") ?? "")) {
    res.removeHeader("content-encoding").removeHeader("content-length");
  }
}

/** A stream that is over at once leaves with its length. Any other gets its head now, since it may stay quiet. */
async function sendStream(
  res: ServerResponse,
  response: Response,
  stream: ReadableStream<Uint8Array>,
): Promise<void> {
  const reader = stream.getReader();
  const reads = [reader.read(), reader.read()];
  const early = await Promise.race([Promise.all(reads), nextTurn()]);
  setHead(res, response);
  if (early?.[1].done) return res.end(early[0].value);
  const chunks = {
    next: () => reads.shift() ?? reader.read(),
    return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
  } as AsyncIterator<Uint8Array>;
  return res.sendHead().stream({ [Symbol.asyncIterator]: () => chunks });
}

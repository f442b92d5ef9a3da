import { setImmediate as nextTurn } from "node:timers/promises";
import { MartletError, type ServerRequest, type ServerResponse } from "../../index.js";
import { unwatchSignal, watchSignal } from "../../spi.js";
import { contradicts, hasBeginning, isDecoded } from "./decoded.js";
import { type Content, LazyResponse } from "./lazy-response.js";

const DONE = { done: true, value: undefined } as const;
const EVENT_STREAM = /^text\/event-stream\b/i;

/**
 * Sends `response`, with the headers that filters have set on `res` unless it has its own.
 *
 * `statusText` is not sent. A body that is complete at once gets a `Content-Length`, and the head of any
 * other does not wait for a chunk. A body that `fetch()` has decoded loses its `Content-Encoding` and
 * `Content-Length`, and so does one whose first bytes show that it is not the gzip or zstd that its headers
 * name.
 */
export function sendResponse(res: ServerResponse, response: Response): Promise<void> | void {
  return send(res, response, undefined);
}

/** With `req`, an event stream ends when the server stops. */
export function send(
  res: ServerResponse,
  response: Response,
  req: ServerRequest | undefined,
): Promise<void> | void {
  if (response.bodyUsed) {
    throw new MartletError(
      "ERR_INVALID_RESPONSE",
      "The body of this Response has been read; return a clone()",
    );
  }
  const body = LazyResponse.bodyOf(response);
  // Not by `in` or `instanceof`, which the proxy that GraphQL Yoga has for a stream fails.
  if (typeof (body as ReadableStream | null)?.getReader === "function")
    return sendStream(res, response, body as ReadableStream, req);
  const content = (body as Content | null) ?? "";
  setHead(res, response, content);
  res.end(content);
}

/** `first` is how the body begins, if that is known. */
export function setHead(res: ServerResponse, response: Response, first: Content = ""): void {
  let encoding: string | undefined;
  res.status(response.status);
  for (const [given, value] of LazyResponse.fieldsOf(response)) {
    // The Headers of other libraries keep the case that they were given.
    const name = given.toLowerCase();
    if (name === "set-cookie" || name === "vary") res.appendHeader(name, value);
    else res.header(name, value);
    if (name === "content-encoding") encoding = value;
  }
  if (encoding === undefined) return;
  if (isDecoded(response, encoding) || (response.status !== 206 && contradicts(first, encoding)))
    res.removeHeader("content-encoding").removeHeader("content-length");
}

/** A stream that is over at once leaves with its length. Any other gets its head now, since it may stay quiet. */
async function sendStream(
  res: ServerResponse,
  response: Response,
  stream: ReadableStream<Uint8Array>,
  req: ServerRequest | undefined,
): Promise<void> {
  const isEventStream = EVENT_STREAM.test(response.headers.get("content-type") ?? "");
  const reader = stream.getReader();
  const reads = [reader.read(), reader.read()];
  const isNative: boolean = (stream as object) instanceof ReadableStream;
  let isCancelled = false;
  const cancel = async (): Promise<IteratorResult<Uint8Array>> => {
    isCancelled = true;
    // Yoga's reader cancels only after the read that it is waiting for. Its stream does so at once, and fails that read.
    await (isNative ? reader.cancel() : Promise.allSettled([reader.cancel(), stream.cancel()]));
    return DONE;
  };
  const early = await Promise.race([Promise.all(reads), nextTurn()]);
  let first = early?.[0].value;
  if (early === undefined && !isEventStream && isEncodingInDoubt(response)) {
    res.onFinish(() => cancel().catch(() => {}));
    first = (await reads[0]).value;
  }
  setHead(res, response, first);
  if (early?.[1].done) return res.end(first);
  const chunks = {
    next: () =>
      (reads.shift() ?? reader.read()).catch((error) => (isCancelled ? DONE : Promise.reject(error))),
    return: cancel,
  } as AsyncIterator<Uint8Array>;
  const sent = res.sendHead().stream({ [Symbol.asyncIterator]: () => chunks });
  if (isEventStream && req !== undefined) endAtStop(req, res);
  return sent;
}

function isEncodingInDoubt(response: Response): boolean {
  const encoding = response.headers.get("content-encoding");
  return encoding !== null && hasBeginning(encoding) && !isDecoded(response, encoding);
}

/** As with `sse()`: the client reconnects, and the stop does not have to wait out its grace. */
function endAtStop(req: ServerRequest, res: ServerResponse): void {
  const { drainSignal } = req.connection;
  const onAbort = (): void => {
    req.interrupt(new DOMException("The server is stopping", "AbortError"));
    res.end();
  };
  const watcher = { onAbort };
  if (drainSignal.aborted) onAbort();
  else watchSignal(drainSignal, watcher);
  res.onFinish(() => unwatchSignal(drainSignal, watcher));
}

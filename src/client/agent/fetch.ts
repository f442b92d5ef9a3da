import { Buffer } from "node:buffer";
import { setImmediate as nextTurn } from "node:timers/promises";
import { forbidsContent, reasonPhrase } from "../../http/response/status.js";
import { cannotFollow, locationOf } from "./redirects.js";
import { RequestError } from "./request-error.js";
import type { RequestOptions } from "./request-options.js";
import type { ClientResponse } from "./response.js";

/** The Fetch standard's limit. */
const MAX_REDIRECTS = 20;
/** A body that is at hand and no longer than this is sent with its length, which some servers insist on. */
const GATHER_BYTES = 1024 * 1024;

type Send = (url: string, options: RequestOptions) => Promise<ClientResponse>;

/** `fetch`, by way of `send`. Node's own `Request` reads the arguments, so they mean what they do there. */
export async function fetchWith(
  send: Send,
  input: string | URL | Request,
  init?: RequestInit,
): Promise<Response> {
  const request = new Request(input, init);
  const { url, method, headers, redirect } = request;
  if (request.integrity !== "")
    throw new TypeError("agent.fetch does not check integrity; hash the body yourself");
  if (!headers.has("accept")) headers.set("accept", "*/*");
  if (!headers.has("user-agent")) headers.set("user-agent", "martlet");
  // The copy in `request` follows its original only for as long as `request` is not collected.
  const signal =
    init?.signal === undefined && input instanceof Request ? input.signal : (init?.signal ?? undefined);
  const body = await bodyOf(request, init?.body);
  try {
    const response = await send(url, {
      method,
      headers,
      body,
      signal,
      maxRedirects: redirect === "follow" ? MAX_REDIRECTS : 0,
    });
    if (response.status <= 599 && (redirect !== "error" || locationOf(response) === undefined)) {
      return toResponse(response, request, [input, init]);
    }
    response.cancel();
    if (response.status <= 599) throw cannotFollow(new URL(url), 'is refused (redirect: "error")');
    throw new RequestError("ERR_BAD_RESPONSE", `A Response cannot have the status ${response.status}`, true);
  } catch (error) {
    throw asFetchError(error);
  }
}

async function bodyOf(request: Request, given: RequestInit["body"]): Promise<unknown> {
  if (request.body === null) return undefined;
  if (typeof given === "string" || given instanceof Blob) return given;
  const reader = request.body.getReader();
  const chunks: Uint8Array[] = [];
  const turn = nextTurn();
  let pending = reader.read();
  for (let length = 0; length <= GATHER_BYTES || chunks.length === 1; pending = reader.read()) {
    const item = await Promise.race([pending, turn]);
    if (item === undefined) break;
    if (item.done) return Buffer.concat(chunks);
    length += item.value.length;
    chunks.push(item.value);
  }
  // Its failure is heard when the request gets that far.
  pending.catch(() => {});
  return new ReadableStream(
    {
      start: (controller) => chunks.splice(0).forEach(controller.enqueue, controller),
      async pull(controller) {
        const { done, value } = await pending;
        if (done) return controller.close();
        controller.enqueue(value);
        pending = reader.read();
        pending.catch(() => {});
      },
      cancel: (reason) => reader.cancel(reason),
    },
    { highWaterMark: 0 },
  );
}

/** `retained` lives as long as the body, so that a `Request`'s signal can still abort the reading of it. */
function toResponse(response: ClientResponse, request: Request, retained: unknown[]): Response {
  const { status, url } = response;
  const hasBody = request.method !== "HEAD" && !forbidsContent(status);
  if (!hasBody) response.cancel();
  const init = { status, statusText: reasonPhrase(status), headers: [...response.headers] };
  const result = new Response(hasBody ? streamOf(response, retained) : null, init);
  return located(result, url, url !== request.url.replace(/#.*/s, ""));
}

/** The constructor of `Response` takes neither of these. */
function located(response: Response, url: string, redirected: boolean): Response {
  const clone = (): Response => located(Response.prototype.clone.call(response), url, redirected);
  return Object.defineProperties(response, {
    url: { value: url },
    redirected: { value: redirected },
    clone: { value: clone },
  });
}

function streamOf(response: ClientResponse, retained: unknown[]): ReadableStream<Uint8Array> {
  let chunks: AsyncIterator<Uint8Array> | undefined;
  return new ReadableStream(
    {
      async pull(controller) {
        chunks ??= response.body[Symbol.asyncIterator]();
        const { done, value } = await chunks.next().catch((error) => Promise.reject(asFetchError(error)));
        if (!done) return controller.enqueue(value);
        retained.length = 0;
        controller.close();
      },
      cancel: () => response.cancel(),
    },
    { highWaterMark: 0 },
  );
}

/** `fetch` reports a failure of the network as a `TypeError`, which is what its callers look for. */
function asFetchError(error: unknown): unknown {
  if (!(error instanceof RequestError)) return error;
  const { code, mayHaveBeenProcessed } = error;
  return Object.assign(new TypeError("fetch failed", { cause: error }), { code, mayHaveBeenProcessed });
}

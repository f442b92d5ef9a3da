import { sendResponse } from "../../../features/fetch/index.js";
import { json, MediaType, type ServerRequest, type ServerResponse } from "../../../index.js";
import type { RouteContent } from "./content.js";
import { BYTES_TYPE, sendStream } from "./stream.js";

/** What an answer depends on besides the method's result. */
export interface Answering {
  /** Whether the method can still answer by itself. If not, no value means no content. */
  readonly takesResponse: boolean;
  readonly content?: RouteContent;
}

/** Sends what a route's method has returned, unless it has answered by itself. */
export function answer(result: unknown, req: ServerRequest, res: ServerResponse, how: Answering): unknown {
  if (typeof (result as PromiseLike<unknown> | undefined)?.then === "function")
    return (result as PromiseLike<unknown>).then((value) => answer(value, req, res, how));
  if (res.headSent || result === res) return undefined;
  if (result === undefined)
    return how.takesResponse ? undefined : res.status(how.content?.status ?? 204).end();
  if (typeof result === "string" || result instanceof Uint8Array) return res.send(result);
  if (result instanceof ArrayBuffer) return res.send(new Uint8Array(result));
  if (result instanceof Response) return sendResponse(res, result);
  if (result instanceof Blob) {
    res.header("content-type", res.getHeader("content-type") ?? (result.type || BYTES_TYPE));
    return res.header("content-length", result.size).stream(result.stream());
  }
  const type = how.content?.typeFor(req);
  if (typeof (result as AsyncIterable<unknown> | null)?.[Symbol.asyncIterator] === "function")
    return sendStream(result as AsyncIterable<unknown>, req, res, type);
  if (type === undefined) return res.sendValue(plain(result));
  // No codec lists every type of this kind.
  if (MediaType.of(type).matches("application/*+json")) return res.send(plain(result), json());
  req.replaceHeaders({ accept: type });
  return res.sendValue(plain(result));
}

/** JSON would write a collection other than an array as `{}`. */
function plain(value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  if (!(Symbol.iterator in value) || "toJSON" in value) return value;
  if (value instanceof Map) {
    const object = Object.fromEntries([...value].filter(([key]) => /string|number/.test(typeof key)));
    return Object.keys(object).length === value.size ? object : [...value];
  }
  // An iterable with fields of its own, such as a page of results, is written by those.
  const hasFields = !ArrayBuffer.isView(value) && Object.keys(value).length > 0;
  return hasFields ? value : [...(value as Iterable<unknown>)];
}

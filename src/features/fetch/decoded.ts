// `fetch()` undoes a body's content codings, and leaves `Content-Encoding` and `Content-Length` as they were.
// This tells such a body from one that is still encoded, also after middleware has put it in a new Response.

import { Buffer } from "node:buffer";
import type { Content } from "./lazy-response.js";

/** `fetch()` undoes a list of codings only if it knows them all. */
const UNDONE = new Set(["gzip", "x-gzip", "deflate", "br"]);
if (Number.parseInt(process.versions.undici ?? "", 10) >= 7) UNDONE.add("zstd");

/** How a body in each coding can begin (RFC 1952 §2.3.1, RFC 8878 §3.1). Brotli and deflate have no such mark. */
const BEGINNINGS = new Map([
  ["gzip", /^1f(?:8b|$)/],
  ["x-gzip", /^1f(?:8b|$)/],
  ["zstd", /^(?:28(?:b5|$)|5.(?:2a|$))/],
]);

/** By response or by body, the `Content-Encoding` that no longer holds. */
const staleEncodings = new WeakMap<object, string>();

export function noteFetched(response: Response): Response {
  const encoding = response?.url ? staleEncodingOf(response) : undefined;
  if (encoding !== undefined && response.body) staleEncodings.set(response.body, encoding);
  return response;
}

/** For `new Response(original.body, original)`. The copy is marked itself, since `clone()` replaces its body. */
export function noteCopy(copy: Response, init: Partial<Response> | undefined): Response {
  const encoding = copy.body !== null && copy.body === init?.body && staleEncodingOf(init as Response);
  if (encoding) staleEncodings.set(copy, encoding).set(copy.body as object, encoding);
  return copy;
}

/** Whether it is known that the body of `response` is not in `encoding`, which its headers name. */
export function isDecoded(response: Response, encoding: string): boolean {
  return staleEncodingOf(response) === encoding;
}

/** Whether the first bytes of a body would show that it is not in `encoding`. */
export function hasBeginning(encoding: string): boolean {
  return BEGINNINGS.has(codingsOf(encoding).at(-1) as string);
}

/** Whether a whole body that starts with `first` cannot be in `encoding`. */
export function contradicts(first: Content, encoding: string): boolean {
  const coding = codingsOf(encoding).at(-1) as string;
  if (first.length === 0) return false;
  if (typeof first === "string") return UNDONE.has(coding);
  return BEGINNINGS.get(coding)?.test(Buffer.from(first.subarray(0, 2)).toString("hex")) === false;
}

function staleEncodingOf(response: Response): string | undefined {
  // Only what fetch() gave has a URL.
  if (!response.url) return staleEncodings.get(response) ?? staleEncodings.get(response.body as object);
  const encoding = response.headers.get("content-encoding") ?? "";
  // Not every release of undici 7 knows zstd, so its first bytes decide where they can.
  const codings = codingsOf(encoding);
  return codings.at(-1) !== "zstd" && codings.every((coding) => UNDONE.has(coding)) ? encoding : undefined;
}

function codingsOf(encoding: string): string[] {
  return encoding.split(",").map((coding) => coding.trim().toLowerCase());
}

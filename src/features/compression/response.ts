import { MediaType, type ResponseBodyFilter, type ServerRequest, type ServerResponse } from "../../index.js";
import { CODINGS, type Coding } from "./codings.js";
import type { CompressionSettings } from "./options.js";

/** Up to here, compressing takes about a millisecond: less than the thread pool costs, and the length is known. */
const MAX_INLINE_BYTES = 32 * 1024;
/** These compress message by message, and their clients do not look at `Content-Encoding`. */
const RPC_SUBTYPE = /^(?:grpc|connect\+)/;
const NO_TRANSFORM = /(?:^|,)\s*no-transform\s*(?:,|$)/i;

/** Decides whether and how a body is compressed, and makes the head say so. */
export function compressResponse(
  req: ServerRequest,
  res: ServerResponse,
  whole: Uint8Array | string | undefined,
  { encodings, minBytes, types, levels }: CompressionSettings,
): ReturnType<ResponseBodyFilter> {
  if (res.statusCode === 304) return describeCachedCopy(req, res);
  if (!mayCompress(res, types)) return undefined;
  res.vary("accept-encoding");
  const length = Number(res.getHeader("content-length") ?? Infinity);
  // A range counts the bytes of the uncompressed content.
  if (length < minBytes || length === 0 || res.getHeader("content-range") !== undefined) return undefined;
  const name = req.headers.bestEncoding(encodings);
  if (name === undefined) return undefined;
  res.header("content-encoding", name).removeHeader("accept-ranges");
  weakenEtag(res);
  const coding = CODINGS.get(name) as Coding;
  return whole !== undefined && length <= MAX_INLINE_BYTES
    ? coding.compress(whole, levels[name])
    : coding.compressor(levels[name]);
}

function mayCompress(res: ServerResponse, types: readonly string[]): boolean {
  if (res.statusCode === 204 || res.getHeader("content-encoding") !== undefined) return false;
  if (NO_TRANSFORM.test(res.getHeader("cache-control") ?? "")) return false;
  const type = MediaType.parse(res.getHeader("content-type") ?? "");
  return type !== undefined && !RPC_SUBTYPE.test(type.subtype) && types.some((range) => type.matches(range));
}

/** A 304 repeats the `Vary` and `ETag` that the 200 had (RFC 9110 §15.4.5). */
function describeCachedCopy(req: ServerRequest, res: ServerResponse): undefined {
  res.vary("accept-encoding");
  if (req.headers.values("if-none-match").includes(`W/${res.getHeader("etag")}`)) weakenEtag(res);
}

/** A strong tag promises the very same bytes (RFC 9110 §8.8.3.3). */
function weakenEtag(res: ServerResponse): void {
  const etag = res.getHeader("etag");
  if (etag?.startsWith('"')) res.header("etag", `W/${etag}`);
}
